"""The stages of the multi-year flow."""
