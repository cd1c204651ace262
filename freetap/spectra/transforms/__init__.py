"""What is derived from any law: G, R, its integral, series and quantiles."""
