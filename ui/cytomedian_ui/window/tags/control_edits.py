"""The edits that choose the controls, from the Tags, Compare and Plate tabs alike."""

from collections.abc import Collection
from dataclasses import replace

from cytomedian.operations.tags.controls import with_controls, with_samples_as_controls
from cytomedian_ui.window.document import Document


def mark_controls(document: Document, tag: str, value: str) -> None:
    """Make the samples with this value the controls. With no tag there are none."""
    document.edit("Mark controls", lambda experiment: with_controls(experiment, tag, value))


def tag_as_controls(document: Document, sample_ids: Collection[str]) -> None:
    document.edit("Mark controls", lambda experiment: with_samples_as_controls(experiment, sample_ids))


def match_controls(document: Document, tag: str) -> None:
    if rule := document.settled.controls:
        document.edit("Match controls", lambda each: replace(each, controls=replace(rule, match=tag)))
