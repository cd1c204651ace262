"""The single-step memory algorithm, and the sums behind its theory."""
