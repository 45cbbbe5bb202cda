import numpy as np
import pytest
from PySide6.QtWidgets import QVBoxLayout, QWidget

from cytomedian_ui.drawing.picture import save_picture
from tests.figures.pages.reading import read_pdf


@pytest.mark.parametrize("pane", [(300, 200), (1200, 700)])
def test_a_zoomable_plot_is_saved_at_one_size_with_its_peak_over_its_tick(qtbot, tmp_path, pane):
    import pyqtgraph

    window, plot, x = QWidget(), pyqtgraph.PlotWidget(), np.linspace(0, 100, 401)
    qtbot.addWidget(window)
    QVBoxLayout(window).addWidget(plot)
    plot.plot(x, np.exp(-((x - 60) ** 2)))
    window.resize(*pane)
    with qtbot.waitExposed(window):
        window.show()
    before = plot.size()
    save_picture(plot, tmp_path / "a.pdf", ["CD4<low"])
    size, texts, paths = read_pdf(tmp_path / "a.pdf")
    assert plot.size() == before
    assert size == pytest.approx((201, 116.4), abs=0.3)
    assert "CD4<low" in [text for text, _, _ in texts]
    curve = max(paths, key=len)
    summit = curve[curve[:, 1].argmin(), 0]
    assert any(len(path) == 2 and np.abs(path[:, 0] - summit).max() < 0.2 for path in paths)
    assert any("60" in text.split() for text, _, _ in texts)
