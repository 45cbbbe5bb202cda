"""Adding, changing and removing formula channels."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel
from cytomedian.model.clusters import Trained
from cytomedian.model.default_scales import default_scale
from cytomedian.model.experiment import Computed, Experiment, SampleEntry
from cytomedian.model.formulas import Formula, FormulaError
from cytomedian.model.gates import gated_channels
from cytomedian.operations.files.sources import gated_events, own_channels
from cytomedian.operations.panels.renaming import with_channels_renamed
from cytomedian.phrases import few_of

_SAMPLES_FOR_SCALE = 3
_MOST_LISTED = 30


def prepare_formula(experiment: Experiment, name: str, text: str, old_name: str = "") -> Formula:
    """Check a formula as it was typed, and choose its display scale. This reads a few of the files.

    Markers in square brackets become the names of their channels. `old_name` is that of the formula which
    this one replaces, if any.
    """
    typed = Formula("", text.strip())
    formula = typed.renamed({each: _channel_meant(experiment, each) for each in typed.inputs})
    formula = replace(formula, name=" ".join(name.split()))
    old = formula_named(experiment, old_name)
    if old and old.text == formula.text:
        formula = replace(formula, scale=old.scale)
    changed = with_formula(experiment, formula, old_name)
    if not (having := samples_with(changed, formula.name)):
        raise FormulaError(f"No sample has all of {few_of(formula.inputs, _MOST_LISTED)}.")
    return formula if old and old.text == formula.text else _with_fitted_scale(changed, formula, having)


def with_formula(experiment: Experiment, formula: Formula, old_name: str = "") -> Experiment:
    """Add the formula, or put it in the place of the one named `old_name`, whose gates and figures follow."""
    _require_name(experiment, formula.name, old_name)
    old = formula_named(experiment, old_name)
    if old and old.text != formula.text:
        _require_no_training_on(experiment, old_name)
    if old and old_name != formula.name:
        names = {old_name: formula.name}
        experiment = with_channels_renamed(experiment, [group.id for group in experiment.groups], names)
        formula = formula.renamed(names)
    computed = {each.outputs: each for each in (*experiment.computed, formula)}
    groups = experiment.groups
    if old and old.scale != formula.scale:
        groups = tuple(group.with_scales({formula.name: formula.scale}) for group in groups)
    return replace(experiment, groups=groups, computed=_inputs_first(computed.values()))


def without_computed(experiment: Experiment, name: str) -> Experiment:
    """Remove the computation that makes this channel. Raises if a gate or another computation needs it."""
    gone = {output for each in experiment.computed if name in each.outputs for output in each.outputs}
    users = [each.outputs[0] for each in experiment.computed if gone.intersection(each.inputs)]
    for group in experiment.groups:
        users += (f"the gate {gate.name}" for gate in group.gates if gone & gated_channels([gate]))
    if users:
        raise CytomedianError(f"{name} is needed by {few_of(dict.fromkeys(users))}. Remove that first.")
    return replace(
        experiment, computed=tuple(each for each in experiment.computed if name not in each.outputs)
    )


def formula_named(experiment: Experiment, name: str) -> Formula | None:
    return next((e for e in experiment.computed if isinstance(e, Formula) and e.name == name), None)


def samples_with(experiment: Experiment, name: str) -> list[SampleEntry]:
    """Return the samples that have this channel."""
    return [e for e in experiment.samples if any(each.name == name for each in experiment.channels_of(e.id))]


def _require_name(experiment: Experiment, name: str, old_name: str) -> None:
    if not name or not name.isprintable() or "[" in name or "]" in name:
        raise FormulaError("A formula channel needs a name, without square brackets.")
    taken = [output for each in experiment.computed for output in each.outputs]
    for channel in (each for group in experiment.groups for each in group.channels):
        taken += (channel.name, channel.marker)
    if any(each != old_name and each.casefold() == name.casefold() for each in taken):
        raise FormulaError(f"A channel or a marker is named {name} already. Choose another name.")


def _require_no_training_on(experiment: Experiment, name: str) -> None:
    """Raise if clusters or a map were trained on this channel, or on one that is computed from it."""
    derived = {name}
    for each in experiment.computed:
        if derived.intersection(each.inputs):
            if isinstance(each, Trained):
                raise FormulaError(
                    f"Clusters or a map were trained on {name}, and would not fit its new values. "
                    "Add the new formula under another name, or remove those first."
                )
            derived.update(each.outputs)


def _inputs_first(computed: Iterable[Computed]) -> tuple[Computed, ...]:
    """Sort the computations so that each follows those that it needs, and otherwise keep their order."""
    makers = {name: each for each in computed for name in each.outputs}
    needs = {each: [makers[name] for name in each.inputs if name in makers] for each in makers.values()}
    try:
        depths: dict[Computed, int] = {}
        for each in TopologicalSorter(needs).static_order():
            depths[each] = 1 + max((depths[need] for need in needs[each]), default=0)
    except CycleError as error:
        raise FormulaError(f"{error.args[1][0].outputs[0]} would be computed from itself.") from None
    return tuple(sorted(needs, key=depths.__getitem__))


def _channel_meant(experiment: Experiment, typed: str) -> str:
    """Return the channel that has this name in any case, or else this marker in every sample with it."""
    every = {each.name: each for group in experiment.groups for each in group.channels}
    if alike := [name for name in every if name.casefold() == typed.strip().casefold()]:
        return typed if typed in alike else alike[0]
    channels = {each: None for entry in experiment.samples for each in own_channels(experiment, entry)}
    names = dict.fromkeys(each.name for each in channels if each.has_marker(typed))
    if len(names) > 1:
        raise FormulaError(f"[{typed}] could be {few_of(names, between=' or ')}. Name one of those.")
    if not names:
        known = few_of([each.label for each in every.values()], _MOST_LISTED)
        raise FormulaError(f"No sample has a channel or marker named {typed}. There are {known}.")
    (name,) = names
    if others := {
        e.marker: None for e in channels if e.name == name and e.marker_key and not e.has_marker(typed)
    }:
        raise FormulaError(
            f"In some samples {name} is {few_of(others)}, not {typed}. Write [{name}] if that is meant."
        )
    return name


def _with_fitted_scale(experiment: Experiment, formula: Formula, entries: Sequence[SampleEntry]) -> Formula:
    values = [np.empty(0)]
    for place in np.unique(np.linspace(0, len(entries) - 1, _SAMPLES_FOR_SCALE).astype(int)).tolist():
        with suppress(CytomedianError):
            values.append(gated_events(experiment, entries[place].id).some_values(formula.name))
    return replace(formula, scale=default_scale(Channel(formula.name, computed=True), np.concatenate(values)))
