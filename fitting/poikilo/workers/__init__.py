"""Running one piece of work for each group: here, on other cores, or on a cluster."""
