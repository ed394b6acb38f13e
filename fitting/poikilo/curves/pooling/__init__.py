"""The informed curves of several groups, fitted together."""
