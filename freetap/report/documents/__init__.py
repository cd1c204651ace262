"""Results as tables and formulas, for a terminal, LaTeX or Jupyter."""
