"""Models of equity, one to a file."""
