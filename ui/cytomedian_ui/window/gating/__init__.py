"""Drawing and editing gates: the plot, the population tree and backgating."""
