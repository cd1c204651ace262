"""Replica symmetry breaking for spins of ±1, with any spectrum. Each file needs only those above.

couplings     R, R′ and G, with the rule of a large matrix past the edge
averages      one spin in a hierarchy of Gaussian fields: the recursion over levels
equations     the free entropy, and the conditions that make it stationary
one_step      the search for one step, in doubles
precise       one step to any digits, also just below a transition
levels        further steps, in doubles
complexity    the number of states against their free energy
lines         the dynamic, the static and the Gardner transition
numbers       what a result gives of a solution
verdicts      what it says of one
result        what `glass` returns
solve         `glass` itself

All are in units of energy, so that T = 1/β may be 0. In place of the usual λ, m, v, ψ and Φ they
have x = βλ, y = βm, w = v/β², u = ψ/β and φ = Φ/β. R and G are those of the spectrum, without β.
"""
