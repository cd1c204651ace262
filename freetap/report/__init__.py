"""Tables, LaTeX, JSON, CSV, plots and the figures of the paper."""
