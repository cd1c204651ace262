"""What one spin is: its estimator and its Gaussian averages."""
