"""Figures of many samples, painted alike in the window and in the PDF."""
