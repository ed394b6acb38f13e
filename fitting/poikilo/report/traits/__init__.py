"""The report of a trait that is no rate of development."""
