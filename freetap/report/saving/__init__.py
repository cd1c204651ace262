"""Results as data: JSON that loads again, and CSV."""
