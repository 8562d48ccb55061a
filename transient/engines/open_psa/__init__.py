"""Fault trees in the Open-PSA Model Exchange Format, and the expressions of their events."""
