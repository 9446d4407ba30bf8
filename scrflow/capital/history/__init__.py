"""Risks estimated from history, tested against it, and the error that the estimates leave in the SCR."""
