"""Publication figures."""
