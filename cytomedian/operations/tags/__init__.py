"""Tagging samples, and choosing their controls."""
