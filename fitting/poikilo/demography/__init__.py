"""Life tables, vital rates and population growth."""
