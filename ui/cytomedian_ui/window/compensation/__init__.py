"""The compensation panel."""
