import pytest

from cytomedian.model.channels import Channel, Kind
from cytomedian.operations.gating.first_axes import first_axes

FLOW = [
    Channel("Time", kind=Kind.TIME),
    *(Channel(name, kind=Kind.SCATTER) for name in ("FSC-H", "FSC-A", "SSC-H", "SSC-A")),
    *(Channel(f"FL{n}-A", marker, Kind.FLUORESCENCE) for n, marker in enumerate(["", "CD3", "CD4", "CD8"])),
]
MASS = [Channel(f"{metal}Di", kind=Kind.MASS) for metal in ("Y89", "Ir191", "Ir193")]


@pytest.mark.parametrize(
    ("channels", "used", "wanted"),
    [
        (FLOW, [], ["FSC-A", "SSC-A"]),
        (FLOW, ["FSC-A", "SSC-A"], ["FSC-A", "FSC-H"]),
        (FLOW, ["FSC-A", "SSC-A", "FL1-A"], ["FL2-A", "FL3-A"]),
        ([FLOW[2], *FLOW[5:]], [], ["FSC-A", "FL1-A"]),
        (MASS, [], ["Ir191Di", "Ir193Di"]),
        (FLOW[2:3], [], ["FSC-A"]),
    ],
)
def test_first_axes_follow_the_usual_order_of_gating(channels, used, wanted):
    assert [channel.name for channel in first_axes(channels, used)] == wanted


def panel(markers):
    stains = (Channel(f"FL{n}-A", each, Kind.FLUORESCENCE) for n, each in enumerate(markers.split(",")))
    return [*FLOW[:5], *stains]


@pytest.mark.parametrize(
    ("markers", "gated", "wanted"),
    [
        ("CD8,CD3,LIVE/DEAD", [], ["LIVE/DEAD", "SSC-A"]),
        ("CD8,CD45 BV510,Zombie NIR", [], ["Zombie NIR", "CD45 BV510"]),
        ("CD45RA,CD45,CD3", [], ["CD45", "SSC-A"]),
        ("CD33,CD45,CD19,CD3e,Viability", ["Viability"], ["CD3e", "CD19"]),
        ("Viability,CD45,CD8a,CD4,CD3", ["CD3"], ["CD4", "CD8a"]),
        ("CD3,CD4,CD25,CCR7,CD45RA", ["CD3", "CD4"], ["CD45RA", "CCR7"]),
        ("CD3,Zombie NIR,CD69,CD25", ["CD3"], ["CD69", "CD25"]),
        ("Ly6G,CD11b,F4/80", ["Ly6G"], ["CD11b", "F4/80"]),
    ],
)
def test_markers_come_in_their_usual_pairs_and_a_skipped_step_is_not_offered_again(markers, gated, wanted):
    channels = panel(markers)
    used = ["FSC-A", "SSC-A", "FSC-H", *(each.name for each in channels if each.marker in gated)]
    assert [each.marker or each.name for each in first_axes(channels, used)] == wanted


@pytest.mark.parametrize(
    ("parent", "wanted"),
    [
        ("T cells", ["CD3", "TCRgd"]),
        ("B cells", ["IgD", "CD27"]),
        ("Non-T non-B", ["CD56", "CD16"]),
        ("CD3- CD19-", ["CD56", "CD16"]),
    ],
)
def test_each_lineage_goes_on_to_its_own_markers(parent, wanted):
    channels = panel("CD3,CD19,CD4,CD8,TCRgd,CD27,IgD,CD16,CD56")
    used = ["FSC-A", "SSC-A", "FSC-H", "FL0-A", "FL1-A"]
    assert {each.marker for each in first_axes(channels, used, ("Live", parent))} == set(wanted)
