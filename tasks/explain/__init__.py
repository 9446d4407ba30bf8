"""The stages of `scrflow explain`."""
