"""The colours of tag values and of samples. They are the same in every figure, and controls are grey."""

from collections.abc import Sequence
from itertools import cycle

from cytomedian.model.experiment import Experiment
from cytomedian.model.naming import Tagged
from cytomedian.model.plots import Colour, Shade
from cytomedian.model.tags import is_subject_tag, key_of_value
from cytomedian.operations.tags.controls import is_control, likely_control, possible_control, tag_values

_HUES = [each for each in Colour if each is not Colour.GREY]


def distinct_colours(count: int) -> list[Shade]:
    """Return this many colours. If the palette has too few, they are places on a ramp."""
    return [*_HUES[:count]] if count <= len(_HUES) else [at / (count - 1) for at in range(count)]


def tag_colours(experiment: Experiment, tag: str, values: Sequence[str]) -> list[Shade]:
    """Return the colours of these values of a tag, whichever others are shown. No value is grey too."""
    every, rule = tag_values(experiment, tag), experiment.controls
    control = rule.value if rule and rule.tag == tag else likely_control(every) or possible_control(every)
    keys = [key for each in every if (key := key_of_value(tag, each)) != key_of_value(tag, control)]
    colours = dict(zip(keys, distinct_colours(len(keys)), strict=True))
    return [colours.get(key_of_value(tag, each), Colour.GREY) for each in values]


def sample_colours(experiment: Experiment, samples: Sequence[Tagged], distinct: bool = False) -> list[Shade]:
    """Return the colours of a tag that tells the samples apart, or else of one that they differ in.

    A condition comes before a donor, as in a dot plot. With `distinct`, no two samples have the same
    colour, as overlapping curves need.
    """
    rule = experiment.controls
    tags = sorted(experiment.tag_names, key=lambda tag: (is_subject_tag(tag), not rule or tag != rule.tag))
    choices = {tag: tag_colours(experiment, tag, [each.tag(tag) for each in samples]) for tag in tags}
    varied = {tag: each for tag, each in choices.items() if len(set(each)) > 1}
    for tag, each in varied.items():
        if len(set(each)) == len(samples) and (distinct or not is_subject_tag(tag)):
            return each
    if varied and not distinct:
        return next(iter(varied.values()))
    controls = [is_control(rule, each) for each in samples]
    if distinct and sum(controls) > 1:
        return distinct_colours(len(samples))
    hues = cycle(distinct_colours(len(samples)) if distinct else _HUES[:1])
    return [Colour.GREY if control else next(hues) for control in controls]
