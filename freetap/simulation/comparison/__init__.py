"""The verdict on a theory, from a simulation."""
