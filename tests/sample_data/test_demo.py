import numpy as np

from cytomedian.bundled import bundled
from cytomedian.formats.fcs.reader import read_fcs, read_info
from cytomedian.formats.workspace.file import read_workspace
from cytomedian.live.gated import GatedEvents
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.samples.relinking import check_links
from sample_data.make_demo import demo_gates, make_demo
from sample_data.simulate import write_titration

FOLDER = bundled("sample_data")
DEMO = read_workspace(FOLDER / "demo.cytomedian")


def median(well, population, channel):
    entry = next(entry for entry in DEMO.samples if entry.well == well)
    gated = GatedEvents(load_sample(entry), DEMO.gates_for(entry.id), entry.matrix)
    return np.median(gated.values(population, channel))


def test_the_demo_is_small_whole_and_says_that_it_is_simulated():
    files = list(FOLDER.rglob("*.fcs"))
    assert sum(path.stat().st_size for path in files) < 12_500_000
    assert all("Simulated" in read_info(path).keywords["$COM"] for path in files)
    # This also pins the fingerprint, on which every saved workspace depends.
    assert check_links(DEMO) == []


def test_the_script_makes_the_bundled_files(tmp_path):
    make_demo(tmp_path)
    made = read_workspace(tmp_path / "demo.cytomedian")
    assert (made.groups[0].gates, made.controls) == (DEMO.groups[0].gates, DEMO.controls)
    assert made.pages == DEMO.pages
    assert [(each.name, each.tags, each.events) for each in made.samples] == [
        (each.name, each.tags, each.events) for each in DEMO.samples
    ]
    new, old = (read_fcs(folder / "clog.fcs").events for folder in (tmp_path, FOLDER))
    np.testing.assert_allclose(np.median(new, axis=0), np.median(old, axis=0), rtol=0.1)


def test_medians_differ_plainly_between_gates_and_rise_with_the_dose():
    assert DEMO.samples[0].well == "A1"
    assert median("A1", "CD4_T", "PE-A") > 4 * median("A1", "CD8_T", "PE-A")
    assert median("A1", "CD8_T", "APC-A") > 4 * median("A1", "CD4_T", "APC-A")
    by_dose = [median(well, "CD4_T", "PE-A") for well in ("B4", "B3", "B2", "B1")]
    assert by_dose == sorted(by_dose)


def test_the_clog_dims_the_signal_for_a_while():
    sample = read_fcs(FOLDER / "clog.fcs")
    signal = sample.events[:, sample.channel_names.index("PE-A")]
    medians = [np.median(part) for part in np.array_split(signal, 20)]
    assert medians[11] < 0.5 * min(medians[0], medians[-1])


def test_a_titration_dims_with_each_dilution(tmp_path):
    samples = map(read_fcs, write_titration(tmp_path, 8, 2000))
    bright = [
        np.quantile(GatedEvents(each, demo_gates(), each.file_matrix).values("T_cells", "APC-Cy7-A"), 0.9)
        for each in samples
    ]
    assert bright[0] > bright[5] > bright[6] > bright[7]
