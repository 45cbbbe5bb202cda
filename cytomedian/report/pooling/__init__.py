"""Medians of many samples' events taken together."""
