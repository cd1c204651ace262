"""Spins of ±1, whose estimator is tanh, and the fast methods for its averages."""
