"""Compiling typed formulas in s, and finding their delays and limits."""
