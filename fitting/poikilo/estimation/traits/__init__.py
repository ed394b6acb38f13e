"""Any trait against temperature: its means, and their errors."""
