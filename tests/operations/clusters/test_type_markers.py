import pytest

from cytomedian.model.channels import Channel
from cytomedian.operations.clusters.markers import is_type_marker

NAMES = {
    "type": "CD3, cd4 APC-A, PD1, PD-1, pd1, P-selectin, pDC, Perforin, IL-7Ra, IL2R, IFNgR1, TNFR2, CD191, "
    "CD193, IRF4, CD25, HLA-DR, FoxP3, GFP, CD45 AF700, CD8 AF 488, PE-A, CD3 Aqua, 191Ir_CD4, LAP, CD107ab2",
    "state": "pStat1, pp38, p-ERK, PSTAT5, pstat3, STAT5 (pY694), phospho-S6, 150Nd_pSTAT5, pS6 PE, IkBa, "
    "IFN-γ, TNFa, IL-2, IL17A, il-1b, GM-CSF, Ki-67, IdU, cPARP, Cleaved caspase-3, CD69, CD107a, CFSE",
    "cleanup": "Live/ Dead, l/d, Viab, dead, Zombie NIR, FVS780, 7-AAD, PI/PE-Cy5-A, DAPI, Cisplatin, "
    "195Pt_Viability, DNA1, 191Ir_DNA, 193, Dump, AF-A",
}


@pytest.mark.parametrize("role", NAMES)
def test_markers_are_sorted_by_their_names(role):
    names = NAMES[role].split(", ")
    assert [name for name in names if is_type_marker(Channel("FL1-A", name))] == names * (role == "type")


def test_a_detectors_name_counts_only_without_a_marker():
    assert [is_type_marker(Channel("DAPI-A", marker)) for marker in ("TCRb", "")] == [True, False]
