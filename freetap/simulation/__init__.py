"""Finite N: couplings, runs, solving a given matrix, comparing with theory."""
