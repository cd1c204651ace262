"""Threads, processes and clusters. No physics."""
