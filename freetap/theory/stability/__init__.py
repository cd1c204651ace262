"""Whether, and how fast, iterations converge to a fixed point."""
