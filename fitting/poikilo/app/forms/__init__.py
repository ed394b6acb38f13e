"""From the flags of a command to a form, and from a form back to those flags."""
