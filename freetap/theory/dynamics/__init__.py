"""The engine behind `predict`, for iterations whose fields are Gaussian at N = ∞."""
