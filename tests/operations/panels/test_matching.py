"""Which channel of one panel is proposed for which of another."""

import pytest

from cytomedian.formats.fcs.kinds import channel_kinds
from cytomedian.model.channels import Channel
from cytomedian.operations.panels.finding import Join, StainPanel
from cytomedian.operations.panels.matching import MatchReason, propose_pairs


def panel(text):
    names, markers = zip(*((*each.split("="), "")[:2] for each in text.split(", ")), strict=True)
    return list(map(Channel, names, markers, channel_kinds(names, {})))


@pytest.mark.parametrize(
    ("own", "target", "wanted"),
    [
        ("Y585-A=cd25, B530-A=CD4", "FITC-A=CD4, PE-A=CD25", "PE-A, FITC-A"),
        ("YG 586/15-A, B 530/30-A, V 525/50-A", "AmCyan-A, FITC-A, PE-A", "PE-A, FITC-A, AmCyan-A"),
        ("FL1-A=FITC-A, FL1-H=FITC-H", "FITC-H, FITC-A", "FITC-A, FITC-H"),
        ("FS INT LIN, SS INT LIN, TIME", "SSC-A, FSC-H, FSC-A, Time", "FSC-A, SSC-A, Time"),
        ("Comp-PE-A, FSC.A", "FSC-A, PE-A", "PE-A, FSC-A"),
        ("(Nd142)Di, (Pr141)Di=141-CD45", "Pr141Di=141Pr_CD45, Nd142Di", "Nd142Di, Pr141Di"),
        ("B1-H=CD4, B1-A=CD4", "FITC-A=CD4, FITC-H=CD4", "FITC-H, FITC-A"),
        ("B530-A=CD45RA, SSC-W", "FITC-A=CD45, SSC-A", "-, -"),
        ("FITC-A=CD8, PE-A=CD4", "FITC-A=CD4, PE-A=CD8", "PE-A!, FITC-A!"),
        ("FL2-A=CD4, FL1-A=CD8", "FL1-A=CD4, FL2-A=CD8", "FL1-A!, FL2-A!"),
        ("YG610/20-A, YG586/15-A", "PE-A, PE-Texas Red-A", "PE-Texas Red-A, PE-A"),
        ("PE-CF594-A=CD4", "PE-A=CD4", "PE-A!"),
        ("Y610-A=CD4, Y586-A=CD8", "Y586-A=CD4, Y610-A=CD8", "Y586-A!, Y610-A!"),
        ("FL9-A=CD3 APC-A750, FL2-A=CD8-KrO", "V525-A=CD8, R780-A=CD3", "R780-A, V525-A"),
        ("V450-A=CD4", "B530-A=CD4", "B530-A!"),
        ("Nd143Di=CD19", "Nd142Di=CD19", "Nd142Di!"),
        ("FL1-A=CD4 AF488", "B1-A=CD4 FITC", "B1-A!"),
    ],
)
def test_the_proposal_finds_partners_and_marks_other_dyes(own, target, wanted):
    pairs = propose_pairs(panel(own), panel(target))
    assert (
        ", ".join(each.target.name + "!" * each.other_dye if each.target else "-" for each in pairs) == wanted
    )


def test_a_match_by_order_alone_is_a_guess():
    pairs = propose_pairs(panel("FL1-A, FL2-A"), panel("FITC-A, PE-A"))
    assert [(each.target.name, each.evidence) for each in pairs] == [
        ("FITC-A", MatchReason.ORDER),
        ("PE-A", MatchReason.ORDER),
    ]


@pytest.mark.parametrize(
    ("own", "offered"),
    [
        ("FSC-A, FL1-A, FL2-A", True),
        ("FS Lin, FL1 Log, FL2 Log", False),
        ("FSC-A, FITC-A, FITC-H, PE-A, PE-H", True),
        ("FSC-A, FITC-A, APC-A", False),
    ],
)
def test_a_join_is_offered_for_the_same_stains_and_not_for_any_other_instrument(own, offered):
    panels = (StainPanel("", (), tuple(panel(each))) for each in (own, "FSC-A, FITC-A, PE-A"))
    assert Join.proposed(*panels).nearly_fits == offered
