"""The single plot, the strategy and the grid of samples, in which gates are drawn and dragged."""
