"""Proposing a reading: what the values suggest, what any entomologist would decide, and what must be asked."""
