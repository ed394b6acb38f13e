"""Times to an event: bench records, and their distributions."""
