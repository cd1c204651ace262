"""Replica-symmetric fixed points at N = ∞, and the AT line."""
