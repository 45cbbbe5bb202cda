import pytest

from cytomedian.model.experiment import Experiment
from cytomedian_ui.figures.pages.legend import legend_of, reworded
from tests.report.plates import tagged_plate


@pytest.mark.parametrize(
    ("original", "wording", "now", "wanted"),
    [
        ("CD4: 1,076 cells at 4.", "CD4 (4; n = 1,076).", "CD4: 980 cells at −2.5.", "CD4 (−2.5; n = 980)."),
        ("IL-6, 90 events.", "IL-6 for 30 min (90).", "IL-6, 80 events.", "IL-6 for 30 min (80)."),
        ("IL-6, 90 events.", "Stimulated.", "IL-6, 80 events.", "Stimulated."),
        ("IL-6, 90 events.", "", "IL-6, 80 events.", ""),
        ("IL-6, 90 events.", "Stimulated (90).", "IL-2, 90 events.", None),
        ("IL-6, 94 events.", "About 90 events.", "IL-6, 50 events.", None),
        ("n = 4 and 4.", "4 mice each.", "n = 4 and 3.", None),
        ("p < 0.0001.", "****.", "p = 0.20.", None),
    ],
)  # fmt: skip
def test_a_reworded_sentence_has_the_present_numbers_or_gives_way(original, wording, now, wanted):
    labels = [(original, wording)]
    assert reworded(original, labels, Experiment()) == wording
    assert reworded(now, labels, Experiment()) == (now if wanted is None else wanted)


def test_a_wording_for_one_day_is_not_given_to_another(tmp_path):
    plate = tagged_plate(tmp_path)
    plate = plate.with_samples(e.with_tags({"day": f"{7 * at}"}) for at, e in enumerate(plate.samples))
    labels = [("day 7, 90 events.", "At the peak, on day 7 (90).")]
    assert reworded("day 7, 80 events.", labels, plate) == "At the peak, on day 7 (80)."
    assert reworded("day 14, 80 events.", labels, plate) == "day 14, 80 events."


def test_panels_come_in_order_and_then_what_they_share_with_their_letters():
    descriptions = [["Gates."], ["p = 0.1."], ["p = 0.1."], ["Four."]]
    methods = [["All (raw).", "One."], ["Dots.", "All (raw).", "f(x)."], ["Dots.", "All (raw)."]]
    methods.append(["f(x).", "Dots.", "All (raw)."])
    assert " ".join(legend_of("ABCD", descriptions, methods)) == (
        "(A) Gates. One. (B) p = 0.1. (C) p = 0.1. (D) Four. (B–D) Dots. (B, D) f(x). (A–D) All (raw)."
    )
