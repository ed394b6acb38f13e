"""Any trait against temperature: eggs per female, longevity, body size."""
