"""Bringing the parsed JSON of an older workspace up to the present format.

The sentences here are those that each release wrote, so they stay as they are when the wording changes.
A damaged file passes through as it is, for the schema to name its fault.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

Fields = dict[str, Any]

_UNCOMPENSATED = "No compensation is applied, because "
_LMD = r"This LMD file holds its events twice\. This is data set "
_NOTICES_1 = {
    "exported-compensated": rf"{_UNCOMPENSATED}these events were compensated before they were exported\.",
    "named-compensated": rf"{_UNCOMPENSATED}the channels are named as already compensated\.",
    "compensation-off": rf"{_UNCOMPENSATED}the file says APPLY COMPENSATION is false\.",
    "unusable-matrix": rf"{_UNCOMPENSATED}the file's matrix is unusable\. (.*)",
    "unlabelled-matrix": rf"{_UNCOMPENSATED}the file has only (.*), whose meaning differs .*",
    "lmd-coarse": rf"{_LMD}0: coarser, and compensated by the instrument\.",
    "lmd-fine": rf"{_LMD}1: finer, linear, and stored uncompensated\.",
}
_ORIGINS_1 = {"from file": "file", "FlowJo Acquisition-defined": "acquisition", "edited": "typed"}


def _to_format_2(workspace: Fields) -> Fields:
    """Migrate format 1: sentences become notices, matrices get origins, and gates await float gains."""
    for sample in _records(workspace, "samples"):
        if isinstance(sample.get("warnings"), list):
            sample["notices"] = [_notice(warning) for warning in sample.pop("warnings")]
    for matrix in _records(workspace, "matrices"):
        name = str(matrix.get("name"))
        matrix["origin"] = _ORIGINS_1.get(name.removesuffix(", edited"), "imported")
        matrix["edited"] = name == "edited" or name.endswith(", edited")
    for group in _records(workspace, "groups"):
        channels = _records(group, "channels")
        floats = (each for each in channels if not each.get("levels") and not each.get("log_decades"))
        group["floats_divided_by_gain"] = any(each.get("kind") != "time" for each in floats)
    return workspace


def _to_format_3(workspace: Fields) -> Fields:
    """Name two sections as the model does, drop null ones, and turn a template sample's tags into pairs."""
    for old, new in (("report", "report_choices"), ("plot", "plot_options"), ("compare", "compare")):
        if (section := workspace.pop(old, None)) is not None:
            workspace[new] = section
    for group in _records(workspace, "groups"):
        # A gate held the origins of its tailored shapes' limits too.
        origins = {str(gate.get("id")): gate.get("thresholds", []) for gate in _records(group, "gates")}
        for tailoring in _records(group, "tailorings"):
            tailoring["thresholds"] = origins.get(str(tailoring.get("gate")), [])
    panels = [panel for page in _records(workspace, "pages") for panel in _records(page, "panels")]
    _to_figures_3(workspace, panels)
    for panel in panels:
        panel["template_samples"] = panel.get("template_samples") or []
        for sample in _records(panel, "template_samples"):
            if isinstance(sample.get("tags"), dict):
                sample["tags"] = list(sample["tags"].items())
    return workspace


def _to_figures_3(workspace: Fields, panels: list[Fields]) -> None:
    """Migrate figures to format 3: histograms are always in rows, and chosen samples are in display order."""
    tabs = workspace.get("compare")
    figures = [*(tabs.values() if isinstance(tabs, dict) else ()), *(each.get("content") for each in panels)]
    places = {str(sample.get("id")): at for at, sample in enumerate(_records(workspace, "samples"))}
    for figure in (each for each in figures if isinstance(each, dict)):
        figure.pop("overlay", None)
        if figure.get("view", "samples") == "samples" and figure.get("relative", "none") != "none":
            figure["show_controls"] = True  # A finished heatmap keeps its rows.
        if figure.get("view") == "groups":
            figure["against_first"] = False  # A finished dot plot keeps its tests of every two groups.
        if isinstance(chosen := figure.get("only_samples"), list):
            chosen.sort(key=lambda each: places.get(str(each), len(places)))


def _notice(warning: object) -> Fields:
    for kind, sentence in _NOTICES_1.items():
        if isinstance(warning, str) and (found := re.fullmatch(sentence, warning, re.DOTALL)):
            return {"kind": kind, "detail": "".join(found.groups())}
    return {"kind": "remark", "detail": warning}


def _records(parent: Fields, name: str) -> Iterator[Fields]:
    listed = parent.get(name)
    return (each for each in (listed if isinstance(listed, list) else ()) if isinstance(each, dict))


MIGRATIONS: dict[int, Callable[[Fields], Fields]] = {1: _to_format_2, 2: _to_format_3}
"""The function that migrates each version's fields to the next version."""
