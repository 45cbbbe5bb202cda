"""Changing the settings that comparisons depend on."""

from collections.abc import Collection
from dataclasses import replace

from cytomedian.model.experiment import Experiment


def with_cofactor(experiment: Experiment, names: Collection[str], cofactor: float) -> Experiment:
    """Set the cofactor of these channels' arcsinh ratios, in every group that has them."""
    changed = dict.fromkeys(names, float(cofactor))
    groups = (replace(each, cofactors=(*each.cofactors, *changed.items())) for each in experiment.groups)
    return replace(experiment, groups=tuple(groups))
