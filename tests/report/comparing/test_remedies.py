from cytomedian.report.comparing.caveats import Caveat, without_remedies


def test_a_legend_keeps_the_cause_and_drops_the_advice():
    note = " ".join(("No test: few events.", *(Caveat.FEW | Caveat.VOLTAGE).remedies))
    assert "Use a larger" in note
    assert without_remedies(note) == "No test: few events."
