"""The stages of the claims flow."""
