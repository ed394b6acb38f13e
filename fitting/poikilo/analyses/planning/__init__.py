"""`plan`: the temperatures and insects of the next trial, and the intervals to expect of it."""
