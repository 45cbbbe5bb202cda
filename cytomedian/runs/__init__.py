"""Methods on plain arrays that make one run's medians fit to compare: steady flow and bead calibration."""
