"""N = ∞: the model, its coefficients, iterations, dynamics, fixed points and stability."""
