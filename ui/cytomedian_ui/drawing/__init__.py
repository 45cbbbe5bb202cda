"""Painting with plain QPainter, shared by the window, saved pictures and the PDF."""
