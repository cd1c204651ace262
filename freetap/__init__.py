"""TAP dynamics of Ising models with rotation-invariant couplings, for any spectrum."""
