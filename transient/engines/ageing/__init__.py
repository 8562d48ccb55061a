"""Transforms and histories of ageing components in series."""
