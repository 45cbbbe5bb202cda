"""The list of samples."""
