"""Responses to temperature: fitting, ranking, describing and judging their curves."""
