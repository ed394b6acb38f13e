"""A strain's vital rates, and Q0."""
