"""The reports of simulations, seasons, degree-days and maps."""
