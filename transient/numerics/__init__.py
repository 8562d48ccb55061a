"""Numerical methods that know no law and no model."""
