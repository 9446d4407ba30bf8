"""Models of interest rates, one to a file."""
