"""Laws fitted to records."""
