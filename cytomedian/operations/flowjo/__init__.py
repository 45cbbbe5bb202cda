"""Importing a FlowJo workspace into the open samples."""
