"""The law of the matrix model with the weight exp(−N tr V(J̃)/2): V′(x) = 2 p.v.∫ρ(y)dy/(x − y)."""
