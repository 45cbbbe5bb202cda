"""Listing what a FlowJo workspace holds besides gates, matrices and axes."""

from collections import Counter
from collections.abc import Iterable, Iterator

from cytomedian.formats.xml import Element, attribute, children, find, kind
from cytomedian.phrases import counted, few_of

_POPULATIONS = ("Population", "AndNode", "OrNode", "NotNode")


def is_population(element: Element) -> bool:
    """Whether a node selects events, unlike the statistics and platform results beside populations."""
    return kind(element) in _POPULATIONS or any(
        find(element, *inside) is not None for inside in (["Gate"], ["Dependents"], ["Subpopulations", "*"])
    )


def list_dropped(root: Element, is_template: bool) -> Iterator[str]:
    """Yield a sentence for each kind of thing that is not imported. Empty tables and layouts are no loss."""
    trees = children(root, "Groups") if is_template else children(root, "SampleList")
    nodes = (each for tree in trees for holder in tree.iter("{*}Subpopulations") for each in holder)
    others = [each for each in nodes if not is_population(each)]
    tables, layouts = children(root, "TableEditor", "Table"), children(root, "LayoutEditor", "Layout")
    matrices = children(root, "Matrices", "spilloverMatrix") if is_template else []
    names = {
        "table": _names(each for each in tables if find(each, "TColumn") is not None),
        "layout": _names(each for each in layouts if find(each, "FigList", "*") is not None),
        "statistic": _names(each for each in others if kind(each) == "Statistic"),
        "platform result": [kind(each) for each in others if kind(each) != "Statistic"],
        "derived parameter": _names(root.iter("{*}DerivedParameter")),
        "script": _names(each for each in children(root, "Scripts", "Script") if (each.text or "").strip()),
        "template compensation": [name for name in _names(matrices) if name != "Acquisition-defined"],
    }
    for noun, found in names.items():
        if found:
            commonest = [name for name, _ in Counter(found).most_common()]
            yield f"Not imported: {counted(len(found), noun)} ({few_of(commonest, 8)})."


def _names(elements: Iterable[Element]) -> list[str]:
    return [attribute(each, "name", "").strip().removeprefix("fj.stat.") or "unnamed" for each in elements]
