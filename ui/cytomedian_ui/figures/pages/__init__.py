"""Pages of figures: from their descriptions to pictures of a known size."""
