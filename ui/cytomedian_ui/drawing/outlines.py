"""Moved to `cytomedian.operations.gating.outlines`."""

from cytomedian.operations.gating.outlines import Placement, axis_title, semi_axes, view_of

__all__ = ["Placement", "axis_title", "semi_axes", "view_of"]
