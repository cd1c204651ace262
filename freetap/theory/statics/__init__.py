"""Fixed points at N = ∞, the AT line, and the stability of the iterations."""
