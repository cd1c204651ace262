"""Iterations, one to a file. Theory and simulator read the same definition."""
