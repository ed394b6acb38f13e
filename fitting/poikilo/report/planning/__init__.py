"""The report of a plan, and its sheet to fill in."""
