"""Random instances at finite N, and comparing them with theory."""
