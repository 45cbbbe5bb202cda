import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import read_fcs
from tests.formats.fcs.handmade import START, fcs_bytes, float_bytes, saved

EVENTS = np.random.default_rng(0).integers(1, 1000, (30_000, 3))
FILES = {
    12: float_bytes(EVENTS),
    6: fcs_bytes(
        EVENTS.astype(">u2").tobytes(), len(EVENTS), "ABC", 16, {"$DATATYPE": "I", "$BYTEORD": "2,1"}
    ),
}


@pytest.mark.parametrize("event_bytes", FILES)
@pytest.mark.parametrize(("written", "part"), [(40, 0), (40, 3), (20_000, 0), (20_000, 4), (29_990, 0)])
def test_zeros_after_the_last_written_event_are_named_and_not_counted(tmp_path, event_bytes, written, part):
    whole = FILES[event_bytes]
    content = whole[: START + written * event_bytes + part].ljust(len(whole), b"\0")
    sample = read_fcs(saved(tmp_path / "a.fcs", content))
    assert_array_equal(sample.events, EVENTS[:written])
    assert f"unfinished: only {written:,} of its 30,000" in sample.warnings[0]


def test_a_file_with_nothing_written_is_refused(tmp_path):
    with pytest.raises(FileError, match="unfinished"):
        read_fcs(saved(tmp_path / "a.fcs", float_bytes(np.zeros((500, 3)))))


@pytest.mark.parametrize(
    "events",
    [
        np.r_[EVENTS[:999] * (EVENTS[:999, :1] > 600), np.zeros((9, 3))],
        np.r_[np.ones((99, 1)), np.zeros((99, 1))],
    ],
    ids=["many empty events", "one channel"],
)
def test_zeros_that_are_usual_in_the_file_are_events(tmp_path, events):
    sample = read_fcs(saved(tmp_path / "a.fcs", float_bytes(events)))
    assert (len(sample.events), sample.warnings) == (len(events), ())
