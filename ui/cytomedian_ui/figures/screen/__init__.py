"""The screen as a heatmap, a volcano plot or a ranked table."""
