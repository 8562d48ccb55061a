"""Monte Carlo simulation of the process behind a model. It uses no transform."""
