"""The counts, contours and outlines that a plot of events is painted from."""
