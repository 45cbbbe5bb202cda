"""Tables of medians, comparisons with controls, and pooling."""
