"""Exact statistics from a single pass over a sample, for reports. Nothing is kept for later."""
