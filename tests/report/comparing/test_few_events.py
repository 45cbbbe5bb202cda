from dataclasses import replace

import pytest

from cytomedian.model.compare_figures import Relative
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT, PERCENT_OF_TOTAL
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.measurements import measurements_of
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Request
from tests.report.plates import above, tagged_plate


@pytest.mark.parametrize(
    ("statistic", "relative", "marked"),
    [
        (MEDIAN, Relative.NONE, [True, True]),
        (PERCENT_OF_PARENT, Relative.NONE, [False, True]),
        (PERCENT_OF_PARENT, Relative.DIFFERENCE, [False, True]),
        (PERCENT_OF_PARENT, Relative.FOLD, [True, True]),
        (PERCENT_OF_TOTAL, Relative.NONE, [False, False]),
    ],
)
def test_a_frequency_goes_by_the_events_of_its_whole_and_a_fold_by_its_own(
    tmp_path, statistic, relative, marked
):
    plate = tagged_plate(tmp_path / "plate")
    gates = GateSet((Gate("a", "Rare", above(1e6)), Gate("b", "Within", above(0), "a")))
    plate = replace(plate.with_gates(plate.groups[0].id, gates), few_events=100)
    paths = ("Rare",), ("Rare", "Within")
    found = measurements_of(measure_once(plate, Request()), paths, statistic, ["PE-A"], relative=relative)
    assert (found.caveats[0, :, 0] & Caveat.FEW > 0).tolist() == marked
