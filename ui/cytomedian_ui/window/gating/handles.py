"""Moved to `cytomedian.operations.gating.handles`."""

from cytomedian.operations.gating.handles import dividers, with_dividers, with_semi_axes

__all__ = ["dividers", "with_dividers", "with_semi_axes"]
