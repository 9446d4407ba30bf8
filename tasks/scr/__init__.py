"""The stages of the main flow."""
