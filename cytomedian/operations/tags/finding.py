"""Finds the tags, values and controls that a user names in a flag or a keyword."""

from collections.abc import Collection
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.tags import is_subject_tag, same_value
from cytomedian.numbers import read_cell
from cytomedian.operations.tags.controls import tag_values
from cytomedian.phrases import few_of

MOST_LISTED = 20
"""How many of the possible names an error lists."""


def with_named_controls(experiment: Experiment, control: str | None, match: str | None) -> Experiment:
    """Set the controls from TAG=VALUE and the tag `match`. With neither, the experiment keeps its own."""
    if control is not None:
        tag, value = find_tag_value(experiment, control, "control", "stim=none")
    elif match is None:
        return experiment
    elif experiment.controls is not None:
        tag, value = experiment.controls.tag, experiment.controls.value
    else:
        raise CytomedianError("--match needs --control, to say which samples are the controls.")
    matched = find_tag(experiment, match) if match else ""
    if matched == tag:
        raise CytomedianError(
            f"--match needs a tag that samples share with their controls, not {tag} itself."
        )
    return replace(experiment, controls=Controls(tag, value, matched))


def find_tag_value(experiment: Experiment, typed: str, role: str, example: str) -> tuple[str, str]:
    """Return the tag and the value in TAG=VALUE, which picks out the samples that have some `role`."""
    if not isinstance(typed, str):
        raise TypeError(f'expected a {role} such as "{example}", not {type(typed).__name__}')
    name, _, wanted = (part.strip() for part in typed.partition("="))
    if not (name and wanted):
        raise CytomedianError(f"For the {role}, give a tag and its value, such as {example}, not “{typed}”.")
    tag = find_tag(experiment, name)
    values, number = tag_values(experiment, tag), None if is_subject_tag(tag) else read_cell(wanted, "")
    # A table's decimal commas became points when it was loaded, so 2,5 may be stored as 2.5.
    for spelling in filter(None, (wanted, _spelling(wanted, values), "" if number is None else repr(number))):
        if found := same_value(tag, spelling, values):
            return tag, found
    known = few_of(values, MOST_LISTED)
    raise CytomedianError(f"No sample has {tag}={wanted}, so there is no {role}. It can be {known}.")


def find_tag(experiment: Experiment, name: str) -> str:
    """Return the tag that the user means, in any letter case."""
    if (found := _spelling(name.strip(), experiment.tag_names)) is None:
        names = few_of(experiment.tag_names, MOST_LISTED)
        known = f"The tags are {names}." if names else "Give a table of them with --tags."
        raise CytomedianError(f"No sample has a tag named {name}. {known}")
    return found


def _spelling(typed: str, known: Collection[str]) -> str | None:
    """Return the known text that equals the typed one, or else the only one that differs in case alone."""
    alike = [text for text in known if text.casefold() == typed.casefold()]
    return typed if typed in known else alike[0] if len(alike) == 1 else None
