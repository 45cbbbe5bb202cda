"""Changing what channels measure: batch factors, bead calibration, formulas and cofactors."""
