"""The run configuration: its keys, and how it is loaded."""
