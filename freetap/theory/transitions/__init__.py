"""Where behaviour changes: the transitions of spin models, and the thresholds of linear ones."""
