"""Sections put together: each flow's report, and what commands print."""
