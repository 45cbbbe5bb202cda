"""Formats numbers for display.

Whatever was measured follows one rule: three significant digits, zeros included, and every whole digit.
"""

from math import floor, isfinite, isnan, log10

from cytomedian.median.result import Estimate
from cytomedian.model.statistics import EVENTS, MEDIAN, Statistic

NO_VALUE = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DIGITS = 3
_MOST_DIGITS = 6


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def format_value(value: float, digits: int = 4) -> str:
    """Format a given number, such as a dose or a tick, to `digits` digits with no trailing zeros."""
    if isnan(value):
        return NO_VALUE
    if not isfinite(value):
        return "∞" if value > 0 else "−∞"
    if value and not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{digits}g}".replace("-", "−")
    text = _to_place(value, min(_leading_place(value) - digits + 1, 0))
    return text.rstrip("0").rstrip(".") if "." in text else text


def format_number(value: float) -> str:
    """Format a measured number, such as 1.00, 16.3 or 52,341."""
    if not (value and isfinite(value)):
        return format_value(value)
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{_DIGITS - 1}e}".replace("-", "−")
    return _to_place(value, min(_third_place(value), 0))


def format_estimate(estimate: Estimate, statistic: Statistic = MEDIAN) -> str:
    """Format an estimate as `format_number` does.

    An approximate one follows "≈", with zeros for whole digits that its bounds leave open.
    """
    value, width = estimate.value, estimate.high - estimate.low
    if statistic == EVENTS and not isnan(value):
        return f"{value:,.0f}"
    live = 0 < width < float("inf")
    if live and 1000 <= abs(value) < 1e10:
        value = round(value, -min(max(_leading_place(width), 0), _third_place(value)))
    unit = "%" if statistic.is_percentage and not isnan(value) else ""
    return f"{'≈ ' if live else ''}{format_number(value)}{unit}"


def format_in_full(value: float) -> str:
    """Format a number with every digit, for a tooltip."""
    return f"{value + 0.0:,}".removesuffix(".0").replace("-", "−") if isfinite(value) else format_value(value)


def format_span(low: float, high: float) -> str:
    """Format an interval's ends, rounded outward, with enough digits to tell them apart."""
    if not 0 < high - low < float("inf"):
        return f"{format_value(low, _MOST_DIGITS)} to {format_value(high, _MOST_DIGITS)}"
    place = min(_leading_place(high - low) - 1, 0)
    if place < -12:
        return f"{low!r} to {high!r}"
    unit = 10.0**place
    return f"{_to_place(floor(low / unit) * unit, place)} to {_to_place(-floor(-high / unit) * unit, place)}"


def format_decimals(value: float, places: int = 2) -> str:
    """Format a number with a fixed number of decimals. One that rounds to zero has no minus sign."""
    return f"{round(value, places) + 0.0:.{places}f}".replace("-", "−")


def format_ratio(value: float) -> str:
    """Format an arcsinh ratio. Under 1 it has two decimals, since one near zero is no change."""
    return format_decimals(value) if abs(value) < 1 else format_number(value)


def format_percent(part: int, whole: int) -> str:
    """Format a percentage, never rounding a few events to 0% or all but a few to 100%."""
    if not whole:
        return NO_VALUE
    percent = 100 * part / whole
    if 0 < percent < 0.01:
        return "<0.01%"
    return ">99.9%" if 99.95 <= percent < 100 else f"{format_number(percent)}%"


def _leading_place(value: float) -> int:
    return floor(log10(abs(value))) if value else 0


def _third_place(value: float) -> int:
    """Return the place of the third significant digit, once rounding has carried: 9.996 is 10.0."""
    return int(f"{value:.{_DIGITS - 1}e}".partition("e")[2]) - _DIGITS + 1


def _to_place(value: float, place: int) -> str:
    """Format a number rounded to a multiple of 10 ** place."""
    return f"{round(value, -place) + 0.0:,.{max(-place, 0)}f}".replace("-", "−")
