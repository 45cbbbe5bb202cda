"""Making, copying and reshaping gates, and the geometry of gates on plots."""
