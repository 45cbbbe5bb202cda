"""Noticing that gates are about to be used on channels that hold other markers."""

from collections.abc import Iterable

from cytomedian.model.channels import Channel, markers_differ
from cytomedian.model.experiment import Group
from cytomedian.model.gates import gated_channels
from cytomedian.model.notices import Notice, remark
from cytomedian.phrases import few_of


def stain_notices(channels: Iterable[Channel], template: Group) -> tuple[Notice, ...]:
    """Return a notice if a file has other markers than a template on channels that the template gates."""
    gated = gated_channels(template.gates.gates)
    theirs = {each.name: each for each in template.channels if each.name in gated}
    differing = [
        f"{each.name} holds {each.marker}, not {theirs[each.name].marker}"
        for each in channels
        if markers_differ(each, theirs.get(each.name, each))
    ]
    sentence = f"It has other stains than the template's gates were drawn on ({few_of(differing, 4, '; ')})."
    return (remark(sentence),) if differing else ()
