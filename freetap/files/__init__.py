"""Reading eigenvalues, matrices and tabulated densities from files as people save them.

The ways in are `read` and `problems`. Those are imported where a file is first named, so that a
command with no file starts quickly.
"""
