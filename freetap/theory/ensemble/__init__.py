"""What follows from the spectrum and β alone: R, R⁻¹, G, the memory coefficients and A(x, y)."""
