"""The kinds of measure and law, one to a file."""
