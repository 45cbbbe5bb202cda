from cytomedian_ui.drawing.names import lines_of


def test_a_cluster_s_name_is_broken_after_signs_and_loses_no_marker():
    name = "CD45+ CD16-32+ CD48+ CD3e+"
    assert lines_of(name, lambda text: len(text) <= 11) == ["CD45+", "CD16-32+", "CD48+ CD3e+"]
    assert lines_of("A+ B+ C+ D+ E+", lambda text: len(text) <= 2) == ["A+ B+", "C+ D+ E+"]


def test_a_long_name_without_signs_breaks_between_its_words():
    assert lines_of("CD45 high SSC narrow", lambda text: len(text) <= 11) == ["CD45 high", "SSC narrow"]
