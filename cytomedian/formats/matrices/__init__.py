"""Spillover matrices in files."""
