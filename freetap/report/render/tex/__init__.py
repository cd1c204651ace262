"""Set text, formulas and tables in LaTeX, within a given width."""
