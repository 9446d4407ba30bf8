"""Real-world scenarios, the loss distribution, the SCR and its error."""
