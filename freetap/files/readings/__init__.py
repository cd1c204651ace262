"""What a sheet of numbers stands for: eigenvalues, a matrix, edges or a density."""
