"""The algorithms of Tibshirani (2008) on plain arrays."""
