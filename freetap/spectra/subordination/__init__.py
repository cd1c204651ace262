"""G and R of a polynomial in free matrices, by linearisation and subordination.

The method is that of Belinschi, Mai and Speicher, J. reine angew. Math. 732 (2017) 21.
"""
