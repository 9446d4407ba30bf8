"""Interest-rate and equity models, their estimation, and the scenario kernel."""
