"""Any result on a terminal, in LaTeX, in Jupyter or as a figure."""
