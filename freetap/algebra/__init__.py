"""Exact arithmetic on SymPy expressions, bounded by size."""
