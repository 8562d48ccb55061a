"""Systems of independent components: their logic, and their curves in the time domain."""
