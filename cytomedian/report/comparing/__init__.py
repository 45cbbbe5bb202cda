"""Comparisons of measured values: with controls, between groups, over doses and over a titration."""
