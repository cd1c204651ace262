"""What all averages over Gaussian fields share: checks, step sizes and the lattice sum.

Inputs and outputs are midpoints of `arb` balls. Every grid and truncation follows from
`flint.ctx.prec`, so two precisions are two independent resolutions. See docs/gaussian-averages.md.
"""
