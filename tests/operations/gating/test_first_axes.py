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
