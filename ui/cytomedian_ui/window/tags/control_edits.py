"""The edits that choose the controls, from the Tags, Compare and Plate tabs alike."""

from collections.abc import Collection
from dataclasses import replace

from cytomedian.model.experiment import Controls, Experiment
from cytomedian_ui.window.document import Document

_TAG, _VALUE = "control", "yes"


def mark_controls(document: Document, tag: str, value: str) -> None:
    """With no tag there are no controls."""
    document.edit("Mark controls", lambda experiment: _marked(experiment, tag, value))


def tag_as_controls(document: Document, sample_ids: Collection[str]) -> None:
    def change(experiment: Experiment) -> Experiment:
        tag = _free_tag(experiment)
        tagged = (e.with_tags({tag: _VALUE if e.id in sample_ids else ""}) for e in experiment.samples)
        return _marked(experiment.with_samples(tagged), tag, _VALUE)

    document.edit("Mark controls", change)


def match_controls(document: Document, tag: str) -> None:
    if rule := document.settled.controls:
        document.edit("Match controls", lambda each: replace(each, controls=replace(rule, match=tag)))


def _marked(experiment: Experiment, tag: str, value: str) -> Experiment:
    match = experiment.controls.match if experiment.controls else ""
    return replace(experiment, controls=Controls(tag, value, "" if match == tag else match) if tag else None)


def _free_tag(experiment: Experiment) -> str:
    """A tag of that name which holds anything else is the user's own, and must not be overwritten."""
    name, number = _TAG, 1
    while {entry.tag(name) for entry in experiment.samples} - {"", _VALUE}:
        name = f"{_TAG} {(number := number + 1)}"
    return name
