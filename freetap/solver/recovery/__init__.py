"""A signal from the user's own measurements y = Ax + noise."""
