"""What every other folder is written in: estimates, and messages to the user."""
