"""Development under changing temperature: emergence, seasons, degree-days and maps."""
