"""Medians of flow cytometry data that follow gates and arriving events.

The names in ``__all__`` keep working in every later release. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cytomedian.errors import CytomedianError
    from cytomedian.formats.fcs.reader import read_fcs
    from cytomedian.formats.gatingml.reader import read_gates
    from cytomedian.formats.gatingml.writer import write_gates
    from cytomedian.live.live_sample import LiveSample, PolygonGate, RangeGate
    from cytomedian.median.result import Median
    from cytomedian.median.running import RunningMedian
    from cytomedian.median.single import binapprox, binmedian, quickselect
    from cytomedian.model.sample import Sample
    from cytomedian.study import Study

__version__ = "0.3.0"

__all__ = [
    "CytomedianError",
    "LiveSample",
    "Median",
    "PolygonGate",
    "RangeGate",
    "RunningMedian",
    "Sample",
    "Study",
    "binapprox",
    "binmedian",
    "quickselect",
    "read_fcs",
    "read_gates",
    "write_gates",
]

# Names load on first use, so that the window can show before numba has been imported.
_HOMES = {
    "CytomedianError": "errors",
    "LiveSample": "live.live_sample",
    "Median": "median.result",
    "PolygonGate": "live.live_sample",
    "RangeGate": "live.live_sample",
    "RunningMedian": "median.running",
    "Sample": "model.sample",
    "Study": "study",
    "binapprox": "median.single",
    "binmedian": "median.single",
    "quickselect": "median.single",
    "read_fcs": "formats.fcs.reader",
    "read_gates": "formats.gatingml.reader",
    "write_gates": "formats.gatingml.writer",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'cytomedian' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"cytomedian.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
