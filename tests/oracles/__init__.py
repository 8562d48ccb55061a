"""Solutions in the time domain, which share no formula and no code with the product."""
