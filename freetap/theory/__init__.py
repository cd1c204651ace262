"""N = ∞, for any kind of model. The folders follow the paper, and each needs only those above it.

ensemble      sections 2.1 and 4    R, the memory coefficients aₙ, and A(x, y)
model         section 2             what is asked of a model, and the numbers of its couplings
statics       section 2.2           the replica-symmetric fixed points
iterations    section 4             the single-step algorithm and others, each with its field's law
stability     section 5             whether they converge, and how fast
dynamics      section 4.6           the two-time theory, to any digits
sampling      section 3             the single-site process of any other iteration
program                             each iteration as equations, and the numbers that its code needs
transitions                         where behaviour changes
"""
