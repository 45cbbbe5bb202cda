"""Giving open samples what a FlowJo workspace has for them."""
