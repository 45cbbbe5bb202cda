"""Whatever is done to a file, the reader gives the right events or an error that names it."""

import tracemalloc

import chardet
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.operations.files.scanning import scan
from tests.formats.fcs.handmade import NAMES, SPILL, START, cells, fcs_bytes, lmd_bytes, run_bytes, saved

EVENTS = cells(60)
STORED = np.abs(EVENTS).astype("<u2")
LOGARITHMIC = {"$DATATYPE": "I", "$P2E": "4,1"}
FILES = [
    run_bytes(EVENTS),
    fcs_bytes(STORED.tobytes(), 60, NAMES, 16, SPILL | LOGARITHMIC),
    fcs_bytes(STORED.tobytes()[:270], 60, NAMES, 9, LOGARITHMIC),
    fcs_bytes(b"1 2 3 4 5 6 7 8", 2, NAMES, "*", {"$DATATYPE": "A"}),
    lmd_bytes(EVENTS[:, :2]),
]
NONSENSE = st.sampled_from(
    [
        None,
        " ",
        "0",
        "-1",
        "1",
        "7",
        "1e999",
        "nan",
        "9" * 29,
        "9" * 900,
        "2000000000",
        "1,5",
        "*",
        "é",
        "1e-29",
        "29,1e29",
    ]
)
LAYOUT = [
    "$PAR",
    "$TOT",
    "$BEGINDATA",
    "$ENDDATA",
    "$DATATYPE",
    "$BYTEORD",
    "$MODE",
    "$P1B",
    "$P2R",
    "$P2E",
    "$P1G",
]
HARMLESS = [
    "$NEXTDATA",
    "$BEGINSTEXT",
    "$ENDSTEXT",
    "$SPILLOVER",
    "$P1R",
    "$P1E",
    "$P1S",
    "$P1V",
    "$CYT",
    "$WELLID",
]
MOST_BYTES = 4 << 20


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    path = saved(tmp_path_factory.mktemp("damage") / "damaged.fcs", FILES[0])
    scan([path])

    chardet.detect("é".encode("latin-1"))  # Its tables are no part of what a file costs.

    def attempt(content):
        path.write_bytes(content)
        tracemalloc.start()
        try:
            scanned = scan([path])
            assert scanned.found or scanned.failures
            return read_fcs(path)
        except FileError as error:
            refusal = str(error)
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < MOST_BYTES
        assert refusal.startswith(f"{path}: ")
        return None

    return attempt


@given(st.sampled_from(FILES[:3]), st.integers(0, 600) | st.integers(START - 2, START + 269))
def test_a_file_cut_short_is_refused(attempt, content, length):
    assert attempt(content[:length]) is None


@given(st.dictionaries(st.sampled_from(HARMLESS), NONSENSE, min_size=1))
def test_nonsense_in_keywords_that_decoding_does_not_need_changes_no_event(attempt, keywords):
    assert_array_equal(
        attempt(run_bytes(EVENTS, keywords if len(str(keywords)) < 3000 else {})).events[:, :3], EVENTS[:, :3]
    )


@given(st.sampled_from(["$TOT", "$BEGINDATA", "$ENDDATA"]), NONSENSE)
def test_one_wrong_count_or_offset_gives_right_events_and_a_warning_for_any_lost(attempt, keyword, value):
    if (sample := attempt(run_bytes(EVENTS, {keyword: value}))) is not None:
        assert_array_equal(sample.events[:, :3], EVENTS[: len(sample.events), :3])
        assert len(sample.events) == len(EVENTS) or sample.warnings


@given(st.dictionaries(st.sampled_from(LAYOUT), NONSENSE, min_size=1, max_size=3))
def test_nonsense_in_the_layout_never_crashes(attempt, keywords):
    content = fcs_bytes(STORED.tobytes(), 60, NAMES, 16, LOGARITHMIC | keywords)
    sample = attempt(content)
    assert sample is None or sample.events.size <= 8 * len(content)


@settings(max_examples=150)
@given(
    st.sampled_from(FILES),
    st.lists(
        st.tuples(st.integers(0, 420) | st.integers(START, START + 14), st.sampled_from(b"/0159 -,$\0\xff")),
        min_size=1,
        max_size=4,
    ),
)
def test_changed_bytes_never_crash(attempt, content, changes):
    damaged = bytearray(content)
    for at, value in changes:
        damaged[at] = value
    sample = attempt(damaged)
    assert sample is None or sample.events.shape[1] == len(sample.channels)
