"""Diagrams that are solved in the time domain, with the generator kept sparse.

`course` gives the curves of a chain with rates alone and `long_run` its limits. `calendar` gives
both for a chain whose clocks all keep a fixed timetable. docs/large-diagrams.md has the methods.
"""
