"""Checks that a file was run at the voltages of its matrix's controls."""

from collections.abc import Iterable
from dataclasses import replace

from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix


def other_voltages(matrix: Matrix | None, channels: Iterable[Channel]) -> str:
    """Say how a file's voltages differ from those of a matrix's controls. Empty if they are not known to."""
    theirs = dict(zip(matrix.detectors, matrix.voltages, strict=False)) if matrix else {}
    differing = [
        f"{each.name} has {each.voltage} against {theirs[each.name]}"
        for each in channels
        if theirs.get(each.name, each.voltage) != each.voltage
        and each.gain.differences(replace(each, voltage=theirs[each.name]).gain)
    ]
    if not differing:
        return ""
    more = f", and {len(differing) - 1} more differ" if differing[1:] else ""
    return (
        f"It was run at other voltages than the controls: {differing[0]}{more}. Spillover changes with them."
    )
