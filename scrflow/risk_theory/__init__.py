"""Collective risk theory: aggregate claims, ruin and reinsurance."""
