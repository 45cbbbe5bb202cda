"""Chooses the ticks of an axis, and labels them in data units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor, isfinite, log10

import numpy as np

from cytomedian.model.scales import Linear, Log, Scale
from cytomedian.numbers import MULTIPLES
from cytomedian_ui.drawing.numbers import format_value, power_of_ten

_GAP = 2
"""The least gap between two labels, in pixels."""


@dataclass(frozen=True, slots=True)
class Tick:
    position: float
    label: str
    """The text. It is empty for a minor tick, and where there is no room."""
    major: bool


@lru_cache(maxsize=1024)
def ticks(scale: Scale, room: float, low: float = 0.0, high: float = 1.0) -> tuple[Tick, ...]:
    """Return the ticks between two positions, on an axis long enough for `room` labels side by side."""
    first, last = map(float, scale.inverse([low, high]))
    if not (first < last and isfinite(last - first)):
        return ()
    room = max(room, 1.5)
    decades = [] if isinstance(scale, Linear) else _decades(scale, first, last, (high - low) / 40)
    if sum(bool(label) for _, label in decades) >= 3:
        values = decades
    elif isinstance(scale, Log) and last > 20 * first:
        values = _ones_twos_and_fives(first, last)
    else:
        values = _even_steps(first, last, room)
    positions = scale.forward([value for value, _ in values])
    found: list[Tick] = []
    labelled: list[float] = []
    for position, (_, label) in zip(positions.tolist(), values, strict=True):
        if low - 1e-9 <= position <= high + 1e-9:
            width = min(max(len(label), 3) / 5, 2.5) * (high - low) / room
            fits = bool(label) and all(abs(position - other) >= width * 0.999 for other in labelled)
            if fits:
                labelled.append(position)
            found.append(Tick(position, label if fits else "", bool(label)))
    return tuple(sorted(found, key=lambda tick: tick.position))


def clear_places(labels: Sequence[tuple[float, float]], reach: tuple[float, float]) -> list[float | None]:
    """Return the left ends of labels given as (centre, width) in pixels, or None for one that collides.

    A label at the end of the axis is moved to within `reach`, and so is the first to give way.
    """
    spans = [(min(max(x - width / 2, reach[0]), reach[1] - width), width) for x, width in labels]
    kept: list[int] = []
    for at in sorted(range(len(spans)), key=lambda at: spans[at][0] != labels[at][0] - labels[at][1] / 2):
        left, width = spans[at]
        if all(left >= sum(spans[other]) + _GAP or left + width + _GAP <= spans[other][0] for other in kept):
            kept.append(at)
    return [left if at in kept else None for at, (left, _) in enumerate(spans)]


def _decades(scale: Scale, first: float, last: float, least_gap: float) -> list[tuple[float, str]]:
    """Return zero and the powers of ten, in the order in which they deserve a label, then minor ticks."""
    highest = floor(log10(max(abs(first), abs(last))))
    zero = -np.inf if isinstance(scale, Log) else float(scale.forward(0.0))
    majors, minors = [(0.0, "0")], []
    for exponent in range(highest, highest - 14, -1):
        for sign, minus in ((1, ""), (-1, "−")):
            value = sign * 10.0**exponent
            if (sign > 0 or first < 0) and abs(float(scale.forward(value)) - zero) >= least_gap:
                majors.append((value, minus + power_of_ten(exponent)))
                minors += [(value * multiple, "") for multiple in range(2, 10)]
    slack = 1e-9 * abs(first), 1e-9 * abs(last)
    return [tick for tick in majors + minors if first - slack[0] <= tick[0] <= last + slack[1]]


def _ones_twos_and_fives(first: float, last: float) -> list[tuple[float, str]]:
    """Return the ticks of a log axis that has too few decades to label only those."""
    powers = [10.0**exponent for exponent in range(floor(log10(first)), ceil(log10(last)) + 1)]
    return [
        (multiple * power, format_value(multiple * power) if multiple in (1, 2, 5) else "")
        for multiple in (1, 5, 2, 3, 4, 6, 7, 8, 9)
        for power in powers
    ]


def _even_steps(first: float, last: float, room: float) -> list[tuple[float, str]]:
    rough = (last - first) / room
    power = 10.0 ** floor(log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    while floor(last / step) - ceil(first / step) < 1 and step > rough / 8:
        step /= 2
    size = max(abs(first), abs(last))
    fitting = (each for each, unit in MULTIPLES.items() if size >= unit and step >= unit / 10)
    suffix = next(fitting, "") if 5000 <= size < 1e12 else ""
    unit = MULTIPLES.get(suffix, 1)
    digits = max(ceil(log10(size / step)) + 2, 2)
    values = []
    for half in range(ceil(first / step * 2 - 1e-9), floor(last / step * 2 + 1e-9) + 1):
        value = half / 2 * step
        values.append((value, "" if half % 2 else format_value(value / unit, digits) + suffix * bool(half)))
    return values
