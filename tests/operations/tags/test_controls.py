import pytest

from cytomedian.model.experiment import Controls, SampleEntry
from cytomedian.operations.tags.controls import in_order, is_control, likely_control


@pytest.mark.parametrize(
    ("values", "control"),
    [
        ("IL-6|Unstim", "Unstim"),
        ("0.0 ng|5 ng", "0.0 ng"),
        ("anti-CD3|no stim", "no stim"),
        ("BCR|reference", ""),
        ("DMSO|untreated|drug", ""),
        ("0|1", ""),
    ],
)
def test_a_control_value_is_offered_only_where_it_is_plain(values, control):
    assert likely_control(values.split("|")) == control


def test_every_spelling_of_the_dose_is_a_control():
    doses = ["1,000 U", "0", "100 U", "0.0", "none", "", "0.00", "20 U"]
    samples = [SampleEntry("", "", "", (), tags=(("dose", dose),)) for dose in doses]
    assert [each.tag("dose") for each in samples if is_control(Controls("dose", "0"), each)] == [
        "0",
        "0.0",
        "0.00",
    ]
    assert in_order("dose", doses) == ["0", "20 U", "100 U", "1,000 U", "none"]
