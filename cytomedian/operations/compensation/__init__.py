"""Changing the samples' matrices."""
