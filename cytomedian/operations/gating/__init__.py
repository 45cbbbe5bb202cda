"""Making gates, and choosing the axes to draw them on."""
