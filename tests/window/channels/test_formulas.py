import numpy as np
import pytest
from PySide6.QtCore import Qt

from cytomedian_ui.window.cards.feature import Cards
from cytomedian_ui.window.channels.formulas import FormulaForm, Formulas
from cytomedian_ui.window.gating.feature import Gating
from tests.operations.channels.test_formulas import tube


def form_of(user):
    return next(each for each in user.shell.findChildren(FormulaForm) if each.isVisible())


def cards(user):
    user.settle()
    return {each.channel.name: each for each in user.shell.feature(Cards).panel.cards}


def test_a_formula_is_typed_mended_plotted_renamed_and_undone(user, tmp_path):
    ratio, navigation = tube(tmp_path / "a.fcs"), user.shell.feature(Gating).navigation
    user.open(tmp_path / "a.fcs")
    user.document.set_exact(True)
    user.choose("New formula channel")
    form = form_of(user)
    user.qtbot.keyClicks(form.formula, "[CD25] / ")
    user.qtbot.keyClick(form.formula, Qt.Key.Key_Return)
    user.settle()
    assert "ends where it needs a number" in form.problem.text()
    form.channels.setCurrentIndex(0)
    form.channels.activated.emit(0)
    user.qtbot.keyClick(form.formula, Qt.Key.Key_Return)
    card = cards(user)["Ratio"]
    assert (card.median.value, card.missing) == (pytest.approx(np.nanmedian(ratio), rel=1e-14), 10)
    assert 0.15 < card.scale.forward(card.median.value) < 0.85

    navigation.set_axis(0, "Ratio")
    menu = user.shell.feature(Formulas).menu
    menu.aboutToShow.emit()
    menu.actions()[0].trigger()
    form = form_of(user)
    form.name.setText("Twice")
    form.formula.setText("2 * [PE-A] / [FITC-A]")
    form.submit()
    assert cards(user)["Twice"].median.value == 2 * card.median.value
    assert "Ratio" not in [each.channel for each in navigation.view]

    user.document.undo()
    assert cards(user)["Ratio"].median.value == card.median.value
    user.document.undo()
    assert list(cards(user)) == ["FITC-A", "PE-A"]
