"""Widgets that know nothing of the experiment."""
