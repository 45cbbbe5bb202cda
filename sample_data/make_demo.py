"""Write the simulated demo beside this file: `python -m sample_data.make_demo`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from cytomedian.formats.gatingml.writer import write_gates
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.compare_figures import Combine, CompareFigure, CompareSettings, Relative, View
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.pages import Page, Panel
from cytomedian.model.plots import Colour, Layer, Plot, Strategy
from cytomedian.model.scales import Linear, Logicle, Scale
from cytomedian.model.shapes import Dimension, Point, Polygon
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from sample_data.simulate import DOSE_TAG, TOP, Tube, write_plate, write_tube
from sample_data.simulate_controls import DEMO_CONTROLS, SUBSET_CONTROLS, WITH_SUBSETS, write_controls

_SCALES: dict[str, Scale] = {
    channel.name: Logicle(TOP, 0.9, 4.5) if channel.marker else Linear(0.0, TOP)
    for channel in WITH_SUBSETS.channels[:-1]
}


def _gate(name: str, parent: Gate | None, axes: tuple[str, str], corners: Sequence[Point]) -> Gate:
    x, y = (Dimension(channel, _SCALES[channel], bounds=(0.0, 1.0)) for channel in axes)
    return Gate(name.replace(" ", "_"), name, Polygon((x, y), tuple(corners)), parent.id if parent else None)


def demo_gates() -> GateSet:
    """Cells > Singlets > T cells > CD4 T and CD8 T. Corners are positions on the axes, from 0 to 1."""
    outline = [(0.19, 0.04), (0.42, 0.04), (0.74, 0.24), (0.76, 0.6), (0.5, 0.62), (0.19, 0.2)]
    cells = _gate("Cells", None, ("FSC-A", "SSC-A"), outline)
    outline = [(0.17, 0.11), (0.78, 0.57), (0.76, 0.71), (0.16, 0.17)]
    singlets = _gate("Singlets", cells, ("FSC-A", "FSC-H"), outline)
    outline = [(0.57, 0.04), (0.84, 0.04), (0.85, 0.17), (0.76, 0.25), (0.63, 0.25), (0.56, 0.17)]
    t_cells = _gate("T cells", singlets, ("BV421-A", "SSC-A"), outline)
    outline = [(0.56, 0.12), (0.76, 0.12), (0.81, 0.22), (0.76, 0.32), (0.56, 0.32), (0.51, 0.22)]
    cd4 = _gate("CD4 T", t_cells, ("FITC-A", "APC-Cy7-A"), outline)
    outline = [(0.12, 0.61), (0.23, 0.56), (0.35, 0.61), (0.35, 0.82), (0.23, 0.87), (0.12, 0.82)]
    cd8 = _gate("CD8 T", t_cells, ("FITC-A", "APC-Cy7-A"), outline)
    return GateSet((cells, singlets, t_cells, cd4, cd8))


def subset_gates() -> GateSet:
    """Return `demo_gates`, with naive and memory T cells, B cells, NK cells and monocytes."""
    cells, singlets, t_cells, cd4, cd8 = demo_gates()

    def box(name: str, parent: Gate, axes: tuple[str, str], x: Point, y: Point) -> Gate:
        return _gate(name, parent, axes, [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])])

    subsets = (
        replace(box(name, parent, ("BUV395-A", "BV605-A"), span, (0.08, 0.42)), id=f"{name}_{parent.id}")
        for parent in (cd4, cd8)
        for name, span in (("Naive", (0.56, 0.88)), ("Memory", (0.1, 0.48)))
    )
    others = (
        box("B cells", singlets, ("BV510-A", "BV421-A"), (0.56, 0.86), (0.06, 0.42)),
        box("NK cells", singlets, ("BV711-A", "BV421-A"), (0.47, 0.9), (0.06, 0.42)),
        box("Monocytes", singlets, ("PerCP-Cy5-5-A", "SSC-A"), (0.6, 0.9), (0.17, 0.62)),
    )
    return GateSet((cells, singlets, t_cells, cd4, cd8, *subsets, *others))


def gated_experiment(tubes: Mapping[Path, Tube]) -> Experiment:
    """Open simulated files with their tags, the demo's gates, and unstimulated wells as controls."""
    opened = add_samples(Experiment(), scan(list(tubes)).found)
    by_name = {path.name: tube for path, tube in tubes.items()}
    gates = subset_gates() if all(tube.subsets for tube in tubes.values()) else demo_gates()
    scales = {name: scale for name, scale in _SCALES.items() if name in opened.groups[0].scale_by_name}
    group = replace(opened.groups[0].with_scales(scales), id="panel", name="T cell panel", gates=gates)
    samples = (
        replace(entry, id=f"sample_{number}", group=group.id).with_tags(by_name[entry.file_name].tags)
        for number, entry in enumerate(opened.samples, 1)
    )
    return Experiment(tuple(samples), (group,), Controls("stimulus", "none", "donor"))


def demo_figures(experiment: Experiment) -> Experiment:
    """Add a page of figures, and have Compare open on the screen of the highest dose."""
    ids = {entry.well: entry.id for entry in experiment.samples}
    doses = zip(
        ("A1", "A2", "A3", "A4"), (Colour.ORANGE, Colour.GREEN, Colour.BLUE, Colour.GREY), strict=True
    )
    overlay = Plot(
        (Dimension("PE-A", _SCALES["PE-A"]),),
        tuple(Layer(ids[well], "CD4_T", colour) for well, colour in doses),
    )
    cd4 = CompareFigure(population=demo_gates().path("CD4_T"), gate="CD4_T", channel="PE-A")
    heatmap = replace(
        cd4,
        relative=Relative.ARCSINH_RATIO,
        channels=("PE-Cy7-A", "PE-A", "APC-A"),
        combine=Combine.MEDIAN,
        combine_by=DOSE_TAG,
    )
    paired = replace(
        cd4, view=View.GROUPS, group_by=DOSE_TAG, pair_by="donor", only=((DOSE_TAG, "0"), (DOSE_TAG, "100"))
    )
    panels = (
        Panel(Strategy(ids["A1"]), "Gating strategy (simulated data)"),
        Panel(overlay, "One donor's CD4 T cells", columns=4),
        Panel(heatmap, "Arcsinh ratio of medians to control", columns=4),
        Panel(paired, "Eight donors, paired", columns=4),
    )
    screen = CompareFigure(
        view=View.SCREEN, population=("Cells",), gate="Cells", group_by=DOSE_TAG, second_group="100"
    )
    return replace(experiment, pages=(Page("Figure 1", panels),), compare=CompareSettings(screen))


def make_demo(folder: Path) -> None:
    # Eight donors are the fewest with which a rank test between four doses can survive Holm's correction.
    # Most wells are small, to keep the package small.
    larger = {"A1": 45_000, "A2": 5_000, "A3": 5_000, "A4": 5_000}
    tubes = write_plate(folder / "plate", 8, (100, 10, 1, 0), 2_700, larger, subsets=True)
    write_workspace(demo_figures(gated_experiment(tubes)), folder / "demo.cytomedian")
    write_gates(subset_gates(), folder / "gates.xml")
    write_tube(folder / "clog.fcs", Tube(dose=100, clog=True, subsets=True), 24_000)
    write_controls(folder / "controls", DEMO_CONTROLS | SUBSET_CONTROLS, WITH_SUBSETS)


if __name__ == "__main__":
    make_demo(Path(__file__).resolve().parent)
