"""The two standard forms in which insurers keep their assets."""
