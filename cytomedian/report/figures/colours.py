"""The colours of tag values and of samples. They are the same in every figure, and controls are grey."""

from collections.abc import Sequence
from itertools import cycle

from cytomedian.model.experiment import Experiment
from cytomedian.model.naming import Tagged
from cytomedian.model.plots import Colour, Shade
from cytomedian.model.tags import is_subject_tag, is_technical, key_of_value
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


def colouring_tag(experiment: Experiment, samples: Sequence[Tagged], distinct: bool = False) -> str:
    """Return a tag that tells the samples apart, or else one that they differ in, or else "".

    A condition comes before a donor or a run, as in a dot plot. With `distinct`, only the first kind will do.
    """
    rule = experiment.controls
    minor = {
        tag: is_subject_tag(tag) or is_technical(tag, tag_values(experiment, tag))
        for tag in experiment.tag_names
    }
    tags = sorted(minor, key=lambda tag: (minor[tag], not rule or tag != rule.tag))
    kinds = {tag: len({*tag_colours(experiment, tag, [each.tag(tag) for each in samples])}) for tag in tags}
    varied = [tag for tag in tags if kinds[tag] > 1]
    telling = (tag for tag in varied if kinds[tag] == len(samples) and (distinct or not minor[tag]))
    return next(telling, varied[0] if varied and not distinct else "")


def sample_colours(experiment: Experiment, samples: Sequence[Tagged], distinct: bool = False) -> list[Shade]:
    """Return the colours of the samples' `colouring_tag`. With `distinct`, no two are the same."""
    if tag := colouring_tag(experiment, samples, distinct):
        return tag_colours(experiment, tag, [each.tag(tag) for each in samples])
    controls = [is_control(experiment.controls, each) for each in samples]
    if distinct and sum(controls) > 1:
        return distinct_colours(len(samples))
    hues = cycle(distinct_colours(len(samples)) if distinct else _HUES[:1])
    return [Colour.GREY if control else next(hues) for control in controls]
