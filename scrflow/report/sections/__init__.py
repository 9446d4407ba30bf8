"""The tables and charts of each subject."""
