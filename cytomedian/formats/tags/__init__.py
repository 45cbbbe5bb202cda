"""Tag lists and plate maps."""
