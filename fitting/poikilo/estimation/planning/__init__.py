"""The design of a trial: what the insect may be like, and which temperatures would tell most about it."""
