"""A gate's limit at a percentile of a control, such as the 99th of an FMO."""

from dataclasses import dataclass, replace

from cytomedian.errors import GateError
from cytomedian.model.shapes import Dimension, Rectangle, Shape


def require_percentile(percentile: float) -> None:
    if not 0 <= percentile <= 100:
        raise GateError("A percentile is from 0 to 100.")


@dataclass(frozen=True, slots=True)
class LimitRule:
    """Which control a limit follows: the sample with this id, or else those whose `tag` is `value`."""

    sample: str = ""
    tag: str = ""
    value: str = ""
    match: str = ""
    """A tag, such as donor. Each sample then has the limit of the controls that share it."""


@dataclass(frozen=True, slots=True)
class Threshold:
    """A gate's limit that was set from a control. It applies while the shape has a limit at `value`."""

    channel: str
    value: float
    """The limit, in compensated data units."""
    percentile: float
    sample: str
    """The control's name."""
    population: str
    events: int
    """The control's event count. It is 0 if the sample has no control of its own, and so no limit."""
    rule: LimitRule | None = None
    """The control that the limit follows.

    None for a limit from release 0.2.0, which is checked but not moved.
    """
    problem: str = ""
    """Why the limit is not the control's present percentile."""

    def __post_init__(self) -> None:
        require_percentile(self.percentile)

    @property
    def is_matched(self) -> bool:
        return bool(self.rule and self.rule.match)

    def is_limit_of(self, shape: Shape) -> bool:
        return self._axis_in(shape) is not None

    def dimension_in(self, shape: Shape) -> Dimension:
        axis = self._axis_in(shape)
        assert axis is not None
        return shape.dimensions[axis]

    def moved_in(self, shape: Shape, value: float) -> Shape:
        """Return the shape with this limit at another value."""
        if not isinstance(shape, Rectangle) or (axis := self._axis_in(shape)) is None:
            return shape
        old, new = (float(shape.dimensions[axis].scale.forward(each)) for each in (self.value, value))
        low, high = shape.limits[axis]
        limits = (new, high) if low == old else (low, new)
        return replace(shape, limits=(*shape.limits[:axis], limits, *shape.limits[axis + 1 :]))

    def _axis_in(self, shape: Shape) -> int | None:
        if isinstance(shape, Rectangle):
            for axis, (dimension, limits) in enumerate(zip(shape.dimensions, shape.limits, strict=True)):
                if (
                    str(dimension.channel) == self.channel
                    and float(dimension.scale.forward(self.value)) in limits
                ):
                    return axis
        return None

    def __str__(self) -> str:
        if not self.events:
            return f"There is no limit on {self.channel}. {self.problem}"
        origin = (
            f"percentile {self.percentile:g} of {self.population} in {self.sample} ({self.events:,} events)"
        )
        limit = f"The limit of {self.value:.6g} on {self.channel}"
        return (
            f"{limit} is out of date: it was {origin}. {self.problem}"
            if self.problem
            else f"{limit} is {origin}."
        )
