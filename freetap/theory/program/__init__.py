"""Each algorithm written out in full, once: the source of its printed equations and its code."""
