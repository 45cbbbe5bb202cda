"""The Compare and Plate tabs."""
