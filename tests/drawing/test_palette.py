from PySide6.QtGui import QColor
from scipy.spatial.distance import cdist, pdist

from cytomedian_ui.drawing.palette import distinct_hue, oklab
from cytomedian_ui.drawing.theme import DARK, LIGHT


def places(colours):
    return oklab([QColor(each).getRgb()[:3] for each in colours])


def test_thirty_colours_differ_clearly_from_each_other_and_from_both_grounds():
    colours = places(map(distinct_hue, range(30)))
    assert pdist(colours).min() > 0.08  # four times the least difference that can be seen
    assert cdist(colours, places([LIGHT.surface, DARK.surface])).min() > 0.14
    assert len({distinct_hue(at) for at in range(100)}) == 100
