"""The law whose Cauchy transform solves a polynomial equation P(z, G) = 0."""
