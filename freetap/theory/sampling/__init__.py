"""The single-site process of any iteration, solved by sampling (section 3)."""
