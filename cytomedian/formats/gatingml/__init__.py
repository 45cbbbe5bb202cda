"""Gating-ML 2.0, with the additions that Cytobank and cytomedian keep in custom_info."""
