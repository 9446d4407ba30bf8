"""Mutation testing: put small faults into a copy of the library, and count those that the tests catch."""
