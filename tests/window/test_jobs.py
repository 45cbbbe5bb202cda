"""The four jobs of docs/jobs.md, done in the window. Every exported median is checked against numpy."""

import shutil
from collections import defaultdict

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.scales import Arcsinh
from cytomedian.report.comparing.caveats import Caveat
from cytomedian_ui.cli.main import run
from cytomedian_ui.window.acquisition import watch
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.samples.feature import Samples
from cytomedian_ui.window.workspace.feature import WorkspaceCommands
from sample_data import simulate_mass
from sample_data.make_demo import gated_experiment
from sample_data.simulate import Tube, write_plate, write_titration, write_tube
from tests.live.twin import in_region
from tests.window.comparing import Comparing
from tests.window.driver import sitting_at
from tests.window.hands import LEFT, PLAIN, Hands, read_csv

CTRL, RETURN = Qt.KeyboardModifier.ControlModifier, Qt.Key.Key_Return
CD4 = "Cells/Singlets/T cells/CD4"


def populations(path, gates):
    """By population and channel, the values that numpy compensates and gates."""
    sample = read_fcs(path)
    columns = dict(zip(sample.channel_names, sample.events.astype(np.float64).T, strict=True))
    if keyword := sample.keywords.get("$SPILLOVER"):
        size, *fields = keyword.split(",")
        names, spill = fields[: int(size)], np.array(fields[int(size) :], float).reshape(int(size), -1)
        columns |= zip(names, np.linalg.solve(spill.T, [columns[name] for name in names]), strict=True)
    masks = {None: np.ones(len(sample.events), bool)}
    for gate in gates:
        places = [each.positions(columns[each.channel]) for each in gate.shape.dimensions]
        masks[gate.id] = masks[gate.parent] & (in_region(gate.shape, places) ^ gate.outside)
    return {
        gates.label(gate): {name: column[mask] for name, column in columns.items()}
        for gate, mask in masks.items()
    }


def truth_of(experiment):
    return {e.name: populations(e.sources[0].path, experiment.gates_for(e.id)) for e in experiment.samples}


def close(number):
    """Compensation by another route differs in the last digits."""
    return pytest.approx(number, rel=1e-9, abs=1e-9)


def assert_agrees(rows, truth):
    assert len(rows) == sum(len(channels) for sample in truth.values() for channels in sample.values())
    for row in rows:
        values = truth[row["sample"]][row["population"]][row["channel"]]
        assert (int(row["events"]), row["method"]) == (values.size, "binmedian")
        assert float(row["median"]) == close(np.median(values)) if values.size else not row["median"]


def type_in(text):
    for character in text:
        QTest.keyClick(QApplication.focusWidget(), RETURN if character == "\n" else character)


def gate_singlets(hands):
    hands.draw("Polygon", (50e3, 8e3), (60e3, 45e3), (130e3, 140e3), (190e3, 140e3), (190e3, 40e3))
    hands.enter()
    hands.draw("Polygon", (48e3, 34e3), (42e3, 46e3), (180e3, 165e3), (194e3, 140e3))
    assert hands.document.gates.label(hands.gate.id) == "Cells/Singlets"


def test_a_phospho_flow_plate(user, tmp_path):
    doses = (0, 0.1, 0.3, 1, 2, 3, 5, 10, 20, 30, 50, 100)
    write_plate(tmp_path / "plate", 8, doses, 1500, {"C7": 90})
    hands, tabs, document = Hands(user), Comparing(user), user.document
    hands.drop(tmp_path / "plate")
    assert len({entry.well for entry in document.settled.samples}) == 96
    assert "compensation: from file" in hands.cards.status.line.text

    maps = {
        "donor": [[f"D{donor}"] * 12 for donor in range(1, 9)],
        "stimulus": [["none", *["IL-6"] * 11]] * 8,
        "dose": [doses] * 8,
    }
    lines = []
    for tag, grid in maps.items():
        lines += [(tag, *range(1, 13)), *((a, *row) for a, row in zip("ABCDEFGH", grid, strict=True)), ()]
    QGuiApplication.clipboard().setText("\n".join("\t".join(map(str, line)) for line in lines))
    hands.plot.setFocus()
    hands.key(Qt.Key.Key_V, CTRL)
    assert "Set donor, stimulus, dose for 96 of 96" in user.messages

    user.shell.tabs.setCurrentWidget(user.shell.gate_tab)
    gate_singlets(hands)
    hands.enter()
    hands.draw("Rectangle", (4e3, -100), (1e5, 1e5), name="T cells")
    hands.enter()
    hands.axes("CD4", "CD8")
    hands.draw("Ellipse", (-80, 3e3), (700, 8e4), name="CD8")
    hands.draw("Ellipse", (2e3, -90), (4e4, 600), name="CD4")

    tabs.go("Plate")
    assert tabs.figure.title == "Median of pSTAT3 in CD4"
    tabs.pick(tabs.choices.relative, "Fold")
    tabs.choose(tabs.choices.controls, "stimulus", "none")
    tabs.choose(tabs.choices.controls, "Matched by", "donor")
    tabs.click(tabs.pane.pin)

    def wells():
        return dict(
            zip(
                (entry.well for entry in document.settled.samples),
                tabs.live.sheet.values.numbers.ravel(),
                strict=True,
            )
        )

    def flagged(flag):
        values = tabs.live.sheet.values
        return [entry.well for row, entry in enumerate(values.subjects) if flag in values.flag((row, 0, 0))]

    before = hands.shown["PE-A"], wells()["H12"]
    hands.press((9e3, 100))
    hands.move((20e3, 100))
    tabs.settle()
    assert (hands.shown["PE-A"] != before[0], wells()["H12"] != before[1]) == (True, True)
    hands.release((20e3, 100))

    user.shell.feature(Samples).filter.setFocus()
    type_in("donor=D2\n")
    user.choose("Tailor for the selected")
    hands.drag((20e3, 100), (10e3, 100))
    tailored = document.settled
    hands.drag((10e3, 100), (100, 100))
    user.choose("Undo")
    tabs.settle()
    assert document.settled == tailored
    assert {well[0] for well in flagged(Caveat.TAILORED)} == {"B"}
    assert flagged(Caveat.FEW) == ["C7"]

    truth = truth_of(document.settled)
    treated, control = (np.median(truth[name][CD4]["PE-A"]) for name in ("B12_D2_100ng", "B1_D2_unstim"))
    wanted = {
        "median": treated,
        "difference": treated - control,
        "fold": treated / control,
        "arcsinh_ratio": np.arcsinh(treated / 150) - np.arcsinh(control / 150),
    }
    user.choose("Exact medians")
    tabs.go("Plate")
    for measure, value in zip(("As measured", "Difference", "Fold", "Arcsinh"), wanted.values(), strict=True):
        tabs.pick(tabs.choices.relative, measure)
        assert wells()["B12"] == close(value)

    rows = hands.export(tmp_path / "long.csv")
    assert_agrees(rows, truth)
    by_sample = {row["sample"]: row for row in rows if (row["population"], row["channel"]) == (CD4, "PE-A")}
    row = by_sample["B12_D2_100ng"]
    assert {name: float(row[name]) for name in wanted} == close(wanted)
    assert (row["control_samples"], float(row["cofactor"]), row["dose"]) == ("B1_D2_unstim", 150, "100")
    assert "tailored" in row["note"]
    assert "few events" in by_sample["C7_D3_5ng"]["note"].lower()
    wide = hands.export(tmp_path / "wide.csv", wide=True)
    row = next(row for row in wide if (row["sample"], row["population"]) == ("B12_D2_100ng", CD4))
    assert {name: float(row[f"{name}:PE-A"]) for name in wanted} == close(wanted)
    hands.export(tmp_path / "plate.pdf")
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "plate.pdf").pages[:24]]
    assert "All events" in pages[0]
    assert all(title in "".join(pages) for title in ("Gates", "Plate", "Histograms"))


def test_an_antibody_titration(user, tmp_path):
    tubes = write_titration(tmp_path / "tubes", 8, 4000)
    hands, tabs, document = Hands(user), Comparing(user), user.document
    hands.drop(tmp_path / "tubes")
    user.answer(ask_text="ug/mL")
    user.press("Add a tag")
    type_in("".join(f"{tube.antibody:g}\n" for tube in tubes.values()))
    user.shell.tabs.setCurrentWidget(user.shell.gate_tab)
    gate_singlets(hands)

    tabs.go("Compare")
    tabs.press("Titration")
    view, viewport = tabs.pane.titration, tabs.canvas.viewport()
    tabs.click(view.add)
    tabs.click(view.reach.buttons[1])
    before = tabs.figure.body.curve.series[""]
    handle = tabs.spot("CD8_dilution_8", handle=True).area.center().toPoint()
    QTest.mousePress(viewport, LEFT, PLAIN, handle)
    QTest.mouseMove(viewport, handle - QPoint(20, 0))
    tabs.settle()
    pairs = zip(tabs.figure.body.curve.series[""], before, strict=True)
    assert [dose for (dose, now), (_, old) in pairs if now.value != old.value] == [0.125]
    QTest.mouseRelease(viewport, LEFT, PLAIN, handle - QPoint(20, 0))

    rows, truth = tabs.saved(tmp_path / "titration.csv"), truth_of(document.settled)
    assert [float(row["ug/mL"]) for row in rows] == sorted(tube.antibody for tube in tubes.values())
    assert len({row["divider"] for row in rows}) == 2
    for row in rows:
        stain = truth[row["sample"]]["Cells/Singlets"]["APC-Cy7-A"]
        negatives, positives = stain[stain < float(row["divider"])], stain[stain >= float(row["divider"])]
        spread = np.ptp(np.percentile(negatives, [15.87, 84.13])) / 2
        wanted = {
            "negative_events": negatives.size,
            "positive_events": positives.size,
            "negative_median": np.median(negatives),
            "positive_median": np.median(positives),
            "negative_robust_sd": spread,
            "stain_index": (np.median(positives) - np.median(negatives)) / (2 * spread),
        }
        assert {name: float(row[name]) for name in wanted} == close(wanted)


def test_watching_a_run(user, tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "POLL_MILLISECONDS", 30)
    monkeypatch.setattr(watch, "_GROWING_POLL_MILLISECONDS", 15)
    yesterday, folder = tmp_path / "yesterday.cytomedian", tmp_path / "export"
    write_workspace(gated_experiment(write_plate(tmp_path / "old", 1, (0,), 500)), yesterday)
    folder.mkdir()
    hands, document = Hands(user), user.document
    user.answer(open_file=yesterday, open_folder=folder)
    user.choose("Use a workspace as template")
    user.choose("Watch a folder")

    run_bytes = write_tube(tmp_path / "A2.fcs", Tube(dose=10, clog=True), 9000, 2, "A2").read_bytes()
    write_tube(folder / "A1.fcs", Tube(), 3000, 1, "A1")
    status = user.shell.feature(Acquisition).watch.status

    def arrive(size):
        """Write some more of the run. True, so that it can be part of a condition."""
        with (folder / "A2.fcs").open("ab") as file:
            file.write(run_bytes[file.tell() :][:size])
        return True

    def events():
        return [entry.events for entry in document.settled.samples]

    arrive(300)
    user.wait_until(lambda: events() == [3000] and "Waiting: A2.fcs" in [line.text for line in status.files])
    user.wait_until(lambda: arrive(1001) and len(events()) == 2)
    user.choose("Next sample")
    hands.select("Cells")
    user.choose("Acquisition plot")
    early, gates = hands.reading.total, document.gates
    hands.press((100e3, 50e3))
    hands.move((105e3, 55e3))
    user.wait_until(lambda: arrive(1001) and hands.reading.total > early)
    hands.release((105e3, 55e3))
    assert document.gates != gates
    gates = document.gates

    # What a killed program leaves on disk, less the lock that dies with it.
    user.wait_until(lambda: not user.shell.feature(WorkspaceCommands).autosave.pending)
    shutil.copytree(user.shell.home, tmp_path / "crashed", ignore=shutil.ignore_patterns("*.lock"))
    user.choose("Stop watching")
    with sitting_at(tmp_path / "crashed", user.qtbot) as later:
        later.press("Recover")
        document = later.document
        arrive(None)
        later.wait_until(lambda: events() == [3000, 9000])
        assert document.gates == gates
        later.choose("Exact medians")
        rows = Hands(later).export(tmp_path / "run.csv")
    assert_agrees(rows, {name: populations(folder / f"{name}.fcs", gates) for name in ("A1", "A2")})


def test_a_forty_marker_file(user, tmp_path, capsys):
    hands, tabs, document = Hands(user), Comparing(user), user.document
    hands.drop(simulate_mass.write_tube(tmp_path / "donor1.fcs", 160_000))
    scales = document.group.scales[:-1]
    assert all(isinstance(scale, Arcsinh) and scale.cofactor == close(5) for scale in scales)
    user.choose("Hide barcode")
    assert len(hands.shown) == 40 + len(("DNA1", "DNA2", "Time"))
    user.choose("Find a channel")
    type_in("hla")
    assert list(hands.shown) == ["Yb173Di"]
    hands.cards.panel.filter.clear()

    hands.draw("Rectangle", (80, 60), (450, 500), name="Cells")
    for parent, x, y in (
        ("", "CD3 ", "CD19"),
        ("CD3+ CD19-", "CD4 ", "CD8"),
        ("CD4+ CD8-", "CD45RA", "CCR7"),
    ):
        if parent:
            hands.select((*document.gates.path(hands.gate.parent), parent))
        hands.enter()
        hands.axes(x, y)
        hands.draw("Quadrant", (20, 20))
    before = hands.shown
    hands.press((20, 20))
    hands.move((300, 20))
    assert sum(hands.shown[name] != before[name] for name in before) > 5
    hands.release((300, 20))
    assert len(document.gates) == 13

    tabs.go("Compare")
    tabs.press("Populations")
    labels = user.shell.channel_labels()
    truth, medians = truth_of(document.settled), defaultdict(int)
    for row in tabs.saved(tmp_path / "matrix.csv"):
        channels = truth["donor1"][row["population"]]
        assert int(row["events"]) == channels["Time"].size
        for name in (name for name in before if name != "Time" and channels[name].size):
            assert float(row[labels[name]]) == np.median(channels[name])
            medians[row[labels[name]] == "0.0"] += 1
    assert min(medians[True], medians[False]) > 100

    user.answer(save_file=(template := tmp_path / "panel.cytomedian"))
    user.choose("Save")
    second = simulate_mass.write_tube(tmp_path / "donor2.fcs", 20_000, seed=2)
    kept = [channel.marker != "CCR7" for channel in simulate_mass.CHANNELS]
    channels = [channel for channel in simulate_mass.CHANNELS if channel.marker != "CCR7"]
    write_fcs(tmp_path / "donor3.fcs", simulate_mass.simulate(5000, 3)[:, kept], channels)
    files = [str(second), str(tmp_path / "donor3.fcs")]
    assert run(["report", *files, "--gates", str(template), "-o", str(tmp_path / "next.csv")]) == 1
    assert "Er167Di" in capsys.readouterr().err
    rows = read_csv(tmp_path / "next.csv")
    assert_agrees(
        [row for row in rows if row["sample"] == "donor2"], {"donor2": populations(second, document.gates)}
    )
    failed = {row["population"] for row in rows if not row["events"]}
    assert len(failed) == 4
    assert all("CCR7" in population for population in failed)
