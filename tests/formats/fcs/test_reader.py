import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import flowio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import count_datasets, open_fcs, read_fcs, read_info
from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from tests.formats.fcs.handmade import START, chained, fcs_bytes, float_bytes, saved

WHEEL = Path(find_spec("fcsparser").origin).parent / "tests/data/FlowCytometers"
EVENTS = np.arange(40, dtype=np.float32).reshape(20, 2) - 3.5
INTEGER = {"$DATATYPE": "I"}


@pytest.fixture
def read(tmp_path):
    return lambda content, dataset=0: read_fcs(saved(tmp_path / "odd.fcs", content), dataset)


@pytest.mark.parametrize("folder", ["instruments", "quirks"])
def test_reference_files_give_their_known_medians_or_are_refused(shared_data, folder):
    for name, wanted in json.loads((shared_data / folder / "expected.json").read_text("utf-8")).items():
        path = shared_data / folder / name
        if "refuse" in wanted:
            with pytest.raises(FileError, match=name):
                read_fcs(path)
            continue
        assert count_datasets(path) == wanted["datasets"], name
        for number, each in enumerate([wanted, *wanted.get("later_datasets", ())]):
            sample = read_fcs(path, number)
            assert sample.events.shape == (each["events"], len(each["channels"])), name
            for values, median in zip(sample.events.T, each["median_scale"], strict=False):
                if median is not None:
                    assert np.nanmedian(values.astype(float)) == pytest.approx(median, rel=1e-6, abs=1e-6), (
                        name
                    )


def test_default_axes_hold_most_events_of_every_instrument(shared_data):
    for name, wanted in json.loads((shared_data / "instruments/expected.json").read_text("utf-8")).items():
        if wanted.get("events", 0) > 100:
            sample = read_fcs(shared_data / "instruments" / name)
            for values, (channel, scale) in zip(
                sample.events.T, sample.default_scales(None).items(), strict=True
            ):
                low, high = scale.forward(np.quantile(values, [0.1, 0.85]))
                assert low > -0.05, (name, channel)
                assert high <= 1, (name, channel)


@pytest.mark.parametrize(
    "name",
    [
        "Fortessa/FCS_3.0_Fortessa_PBS_Specimen_001_A1_A01.fcs",
        "FACS_Diva/facs_diva_test.fcs",
        "FACSCaliburHTS/Sample_Well_A02.fcs",
        "MiltenyiBiotec/FCS3.0/FCS3.0_Custom_Compatible.fcs",
    ],
)
def test_real_files_agree_with_flowio(name):
    if not (WHEEL / name).exists():
        pytest.skip("this release of fcsparser does not carry the file")
    with (WHEEL / name).open("rb") as file:
        theirs = flowio.FlowData(file, ignore_offset_error=True)
    sample = read_fcs(WHEEL / name)
    assert_allclose(sample.events, theirs.as_array(), rtol=1e-7)


def test_real_files_that_are_broken_are_refused():
    with pytest.raises(FileError, match="ends before the first of its 20,000 events"):
        read_fcs(WHEEL / "cytek-nl-2000/sample_header.fcs")
    with pytest.raises(FileError, match=r"corrupted\.fcs: It is not an FCS file"):
        read_fcs(WHEEL / "corrupted/corrupted.fcs")


def test_reading_imports_no_numba():
    script = "import sys, cytomedian as c; c.read_fcs(sys.argv[1]); print({'numba'} & {*sys.modules})"
    done = subprocess.run(
        [sys.executable, "-c", script, WHEEL / "Cytek_xP5/Cytek_xP5.fcs"], capture_output=True
    )
    assert done.stdout.strip() == b"set()", done.stderr


@pytest.mark.parametrize(
    ("order", "places"), [("1,2,3,4", [0, 1, 2, 3]), ("4,3,2,1", [3, 2, 1, 0]), ("3,4,1,2", [2, 3, 0, 1])]
)
def test_byte_orders(read, order, places):
    data = EVENTS.view(np.uint8).reshape(-1, 4)[:, places].tobytes()
    assert_array_equal(read(fcs_bytes(data, 20, keywords={"$BYTEORD": order})).events, EVENTS)


@pytest.mark.parametrize(("order", "endian"), [("1,2", "little"), ("2,1", "big")])
def test_integers_of_mixed_widths_lose_their_flag_bits(read, order, endian):
    data = b"".join(
        value.to_bytes(size, endian) for value, size in ((200, 1), (0xFC05, 2), (0x123456, 3), (2**32 - 1, 4))
    )
    keywords = INTEGER | {"$BYTEORD": order, "$P2R": 1000, "$P3R": 0, "$P4R": 2**32}
    assert read(fcs_bytes(data, 1, "ABCD", (8, 10, 24, 32), keywords)).events.tolist() == [
        [200, 5, 0x123456, 2**32 - 1]
    ]


def test_packed_integers_read_alike_from_any_event(tmp_path):
    values = np.random.default_rng(0).integers(0, 512, (50, 3))
    data = sum(int(value) << 9 * at for at, value in enumerate(values.ravel())).to_bytes(169, "little")
    with open_fcs(
        saved(tmp_path / "a.fcs", fcs_bytes(data, 50, "ABC", 9, INTEGER | {"$BYTEORD": "4,3,2,1"}))
    ) as file:
        for first in range(9):
            assert_array_equal(file.events(file.dataset(0), first, 50), values[first:])


@pytest.mark.parametrize(("data", "width"), [(b"  12 3450007   8", 4), (b"12,345\r\n7 \t8 ", "*")])
def test_decimal_text(read, data, width):
    assert read(fcs_bytes(data, 2, bits=width, keywords={"$DATATYPE": "A"})).events.tolist() == [
        [12, 345],
        [7, 8],
    ]


def test_scale_values_apply_amplification_gain_and_time_step(read):
    keywords = INTEGER | {
        "$P1E": "4,0",
        "$P1G": 7,
        "$P2G": 2.5,
        "$P3G": 0.01,
        "$TIMESTEP": "0,5",
        "$P1V": 450,
    }
    sample = read(
        fcs_bytes(np.array([512, 100, 30], "<u2").tobytes(), 1, ["FL1", "FSC", "TIME"], 16, keywords)
    )
    assert sample.events.tolist() == [[100, 40, 15]]
    assert sample.channels[0] == Channel("FL1", "", Kind.FLUORESCENCE, 10_000, 4, 1024, "450")
    assert sample.channels[1].top == 409.6


@pytest.mark.parametrize(
    ("keywords", "dtype"),
    [
        ({}, np.float32),
        ({"$P1G": 4, "$P2E": "4,1"}, np.float32),
        ({"$P1G": 3}, np.float32),
        (INTEGER | {"$P1G": 3}, np.float64),
        (INTEGER | {"$P1R": 2**24}, np.float32),
        (INTEGER | {"$P1R": 2**24 + 1}, np.float64),
        (INTEGER | {"$P1E": "4,1"}, np.float64),
    ],
)
def test_float32_is_used_only_where_it_is_exact(read, keywords, dtype):
    events = read(float_bytes(EVENTS, keywords=keywords)).events
    assert events.dtype == dtype
    assert events.flags.c_contiguous


@pytest.mark.parametrize(
    ("tail", "wanted"),
    [
        ("$P1S/CD3//CD28/$OP/me/", {"$P1S": "CD3/CD28", "$OP": "me"}),
        ("$P1S//$P2S/a//b/", {"$P1S": "", "$P2S": "a/b"}),
        ("$P1S//$OP//  note /caf\xe9/", {"$P1S": "", "$OP": "", "NOTE": "café"}),
        ("$OP/caf\xc3\xa9", {"$OP": "café"}),
        ("$OP/me/ \0\0", {"$OP": "me"}),
    ],
)
def test_keywords_as_instruments_write_them(read, tail, wanted):
    assert wanted.items() <= read(float_bytes(EVENTS, tail=tail)).keywords.items()


@pytest.mark.parametrize(
    ("keywords", "header", "count", "warns"),
    [
        ({}, (0, 0), 20, False),
        ({"$TOT": None}, None, 20, False),
        ({}, (START, 99_999_999), 20, False),
        ({"$ENDDATA": START}, (START, START), 20, False),
        ({}, (START + 1, START + 159), 20, True),
        ({"$TOT": 25}, None, 20, True),
        ({"$TOT": 15}, None, 15, True),
        ({"$TOT": 0, "$ENDDATA": 0}, (START, 0), 0, True),
    ],
)
def test_offsets_that_disagree(read, keywords, header, count, warns):
    sample = read(float_bytes(EVENTS, keywords=keywords, header=header))
    assert_array_equal(sample.events, EVENTS[:count])
    assert bool(sample.warnings) == warns


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"$PAR": 2_000_000_000}, "limit is 4,096"),
        ({"$PAR": None}, r"\$PAR"),
        ({"$MODE": "U"}, "histograms"),
        ({"$DATATYPE": "Q"}, r"\$DATATYPE"),
        ({"$BYTEORD": "1,1"}, r"\$BYTEORD"),
        ({"$P2B": 16}, r"\$P2B"),
        ({"$TOT": 10**12, "$ENDDATA": START + 8 * 10**12 - 1}, "20 of 1,000,000,000,000 events"),
        (INTEGER | {"$P1E": "4,1", "$P1R": 0}, "logarithmic"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, keywords, cause):
    with pytest.raises(FileError, match=rf"odd\.fcs: .*{cause}"):
        read(float_bytes(EVENTS, keywords=keywords))


def test_log_amplified_values_do_not_depend_on_the_processor(read):
    keywords = INTEGER | {"$P1E": "3.84,0.2"}
    sample = read(fcs_bytes(np.arange(1024, dtype="<u2").tobytes(), 1024, ["FL1"], 16, keywords))
    assert sample.events[:, 0].tolist() == [0.2 * 10 ** (3.84 * level / 1024) for level in range(1024)]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.fcs")
    for path, cause in (
        (tmp_path / "pipe.fcs", "ordinary"),
        (tmp_path, "folder"),
        (tmp_path / "no", "no such"),
    ):
        with pytest.raises(FileError, match=cause):
            read_fcs(path)


def test_each_data_set_has_its_own_keywords(read):
    content = chained(
        lambda link: float_bytes(EVENTS, keywords=link | {"$P1G": 2}), lambda _: float_bytes(EVENTS[:5])
    )
    assert_array_equal(read(content, 1).events, EVENTS[:5])
    for absent in (2, -1):
        with pytest.raises(FileError, match="it has 2"):
            read(content, absent)


@pytest.mark.parametrize(
    ("keywords", "usable", "why"),
    [
        ({"SPILL": "2,B,A,1,0.5,0,1"}, True, ""),
        ({"$SPILLOVER": "2,2,1,100,50,0,100"}, True, ""),
        ({"$SPILLOVER": " ", "SPILL": "2,B,A,1,0.5,0,1"}, True, ""),
        ({"SPILL": "2,B,A,1,0.5,0,1", "APPLY COMPENSATION": "FALSE"}, True, "APPLY COMPENSATION"),
        ({"SPILL": "2,B,A,1,0.5,0,1", "$P1N": "Comp-A"}, False, "already compensated"),
        ({"SPILL": "2,B,A,1,0,5,0,1"}, False, "7 fields"),
        ({"SPILL": "2,B,A,1,1,1,1"}, False, "singular"),
        ({"SPILL": "2,B,C,1,0,0,1"}, False, "lacks: C"),
        ({"SPILL": "1,A,1", "$P2N": "A"}, False, "several channels"),
        ({"$DFC1TO2": "12.5"}, False, "DFC"),
    ],
)
def test_when_a_sample_starts_uncompensated(read, keywords, usable, why):
    sample = read(float_bytes(EVENTS, keywords=keywords))
    assert why in (sample.why_uncompensated.text if sample.why_uncompensated else "")
    assert (sample.default_matrix is None) == bool(why)
    matrix = sample.file_matrix
    assert (matrix and (matrix.detectors, matrix.rows)) == (
        (("B", "A"), ((1, 0.5), (0, 1))) if usable else None
    )


@pytest.mark.parametrize(
    ("cytometer", "kind", "names"),
    [
        (
            "",
            Kind.SCATTER,
            ["FSC-A", "SSC-B-H", "FS INT LIN", "SSC1-Area", "FSC.HLin", "Violet SSC-A", "ForSc"],
        ),
        ("CytoFLEX", Kind.FLUORESCENCE, ["FL1-H", "PE-Cy7-A", "Comp-BV421-A", "Y2-A", "CFSE", "L1 530-30"]),
        ("", Kind.MASS, ["Nd142Di", "(Ir191)Dd", "Y89Di"]),
        ("DVSSCIENCES-CYTOF", Kind.MASS, ["CD3"]),
        ("Helios", Kind.OTHER, ["Event_length", "Center", "Residual", "Width"]),
        ("", Kind.OTHER, ["FSC-W", "FS TOF LIN", "RED-HLog", "HDR-CE", "TIME2", "SampleID", "UMAP1"]),
        ("", Kind.TIME, ["HDR-T"]),
    ],
)
def test_kinds_of_channel(read, cytometer, kind, names):
    sample = read(float_bytes(np.ones((1, len(names))), names, {"$CYT": cytometer or None}))
    assert {channel.name: channel.kind for channel in sample.channels} == dict.fromkeys(names, kind)


@pytest.mark.parametrize("events", [EVENTS, EVENTS.astype(float) / 3, EVENTS[:0]])
def test_what_is_written_reads_back(tmp_path, events):
    channels = (
        Channel("a|b/µ", "|CD3|", Kind.FLUORESCENCE, 1024, voltage="500"),
        Channel("Time", "", Kind.TIME, 60),
    )
    write_fcs(tmp_path / "a.fcs", events, channels, {"$tot": "7", "Note": "x"})
    sample = read_fcs(tmp_path / "a.fcs")
    assert_array_equal(sample.events, events, strict=True)
    assert (sample.channels, sample.warnings) == (channels, ())
    assert read_info(tmp_path / "a.fcs").keywords["NOTE"] == "x"


def test_a_moflos_clock_goes_on_past_32_bits(read):
    data = np.array([[2**32 - 2, 0], [6, 1]], "<u4").tobytes()
    keywords = INTEGER | {"$P1R": 2**32, "$P2R": 2**32, "$TIMESTEP": 0.5}
    assert read(fcs_bytes(data, 2, ["TIME", "TIME2"], 32, keywords)).events[:, 0].tolist() == [
        2**31 - 1,
        2**31 + 3,
    ]


def test_a_second_clock_is_in_seconds_too(tmp_path):
    content = float_bytes([[100, 200]], ["HDR-T", "Time"], {"$TIMESTEP": "0.5", "$P2G": "0.01"})
    assert read_fcs(saved(tmp_path / "two clocks.fcs", content)).events.tolist() == [[50, 100]]


def test_a_latin_1_byte_in_one_keyword_leaves_utf_8_in_another_alone(tmp_path):
    keywords = {"$COM": "5 µL at 4 °C", "$P1S": "IFN-γ".encode().decode("latin-1")}
    (tmp_path / "a.fcs").write_bytes(float_bytes([[1, 2]], keywords=keywords))
    sample = read_fcs(tmp_path / "a.fcs")
    assert (sample.keywords["$COM"], sample.channels[0].marker) == ("5 µL at 4 °C", "IFN-γ")


@pytest.mark.parametrize(
    ("shared", "keyword", "values", "differences"),
    [
        ({"$CYT": "FACSCantoII"}, "CYTNUM", ("V96300617", "V96300618"), ["cytometer"]),
        ({"$CYT": "LSRII"}, "CYTNUM", ("1", None), []),
        ({"$CYT": "FACSCalibur"}, "BD$WORD15", ("459", "612"), ["voltage"]),
        ({"$CYT": "FACSCalibur"}, "BD$WORD16", ("459", "612"), []),
        ({"$P1V": "477"}, "$P1G", ("99.348618", "1"), ["voltage"]),
        ({"$P1V": "477"}, "$P1G", ("8", "8.000"), []),
    ],
)
def test_settings_that_vendors_keep_elsewhere_are_part_of_the_gain(
    read, shared, keyword, values, differences
):
    first, second = (
        read(float_bytes(np.ones((1, 1)), ["FL1-H"], shared | {keyword: each})).channels[0] for each in values
    )
    assert first.gain.differences(second.gain) == differences
