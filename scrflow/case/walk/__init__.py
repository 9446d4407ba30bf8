"""The inputs at each step of the way from one run to another."""
