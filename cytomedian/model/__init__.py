"""Frozen values: samples, scales, compensation, gates and the experiment. No numba, so it loads at once."""
