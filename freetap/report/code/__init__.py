"""A derived algorithm as a file of Python or MATLAB, which runs without this package."""
