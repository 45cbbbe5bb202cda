"""Exporting reports and events."""
