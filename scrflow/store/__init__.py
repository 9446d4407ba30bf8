"""Run folders: Parquet tables, a manifest of their hashes, and the reuse of stages."""
