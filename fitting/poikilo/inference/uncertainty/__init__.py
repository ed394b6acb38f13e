"""The interval methods, their samplers, and the scatter among replicates."""
