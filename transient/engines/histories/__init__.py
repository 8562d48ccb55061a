"""Random histories of a process, and their sums over the runs."""
