"""Numbers typed into the window's fields, with either decimal mark."""

import pytest
from PySide6.QtCore import QLocale, Qt
from PySide6.QtTest import QTest

from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian_ui.window.gating.forms.coordinates import CoordinatesForm
from cytomedian_ui.window.gating.forms.scale import ScaleForm
from sample_data.make_demo import gated_experiment
from sample_data.simulate import DOSE_TAG, write_plate
from tests.window.tags.test_tags import DOSE, Tagger

GATE = Gate("g", "Large", Rectangle((Dimension("FSC-A"),), ((1.234, 1e6),)))
TYPED = [("en_US", "2,000", 2000), ("en_US", "2.000", 2), ("de_DE", "2,5", 2.5), ("de_DE", "2,000", None)]


@pytest.fixture
def experiment(user, tmp_path):
    made = gated_experiment(write_plate(tmp_path, 1, (0,), 50))
    user.document.reset(made.with_gates(made.groups[0].id, GateSet((GATE,))))
    before = QLocale()
    yield user.document.settled
    QLocale.setDefault(before)


@pytest.mark.parametrize(("locale", "text", "number"), TYPED)
def test_a_gate_limit(user, experiment, locale, text, number):
    QLocale.setDefault(QLocale(locale))
    shapes = {}
    form = CoordinatesForm(user.shell, GATE, [GATE], shapes.update)
    with user.qtbot.waitActive(form):
        form.show()
    cell = form.table.visualItemRect(form.table.item(0, 0)).center()
    QTest.mouseClick(form.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    for key in text:
        QTest.keyClick(form.focusWidget(), key)
    QTest.mouseClick(form.confirm, Qt.MouseButton.LeftButton)
    if number is None:
        assert (shapes, form.problem.text()) == (
            {},
            "“2,000” could mean 2000 or 2. Write it as one of those.",
        )
    else:
        assert shapes["g"].limits == ((number, 1e6),)


@pytest.mark.parametrize(("locale", "text"), [("en_US", "250,000"), ("de_DE", "250 000"), ("de_DE", "250k")])
def test_the_end_of_a_scale(user, experiment, locale, text):
    QLocale.setDefault(QLocale(locale))
    form = ScaleForm(user.shell, "FSC-A")
    form.show()
    form.fields[1].selectAll()
    QTest.keyClicks(form.fields[1], text)
    QTest.keyClick(form.fields[1], Qt.Key.Key_Return)
    bottom = experiment.groups[0].scale_by_name["FSC-A"].bottom
    assert user.document.group.scale_by_name["FSC-A"] == Linear(bottom, 250_000)


def test_a_tag_with_two_meanings_is_refused_where_commas_are_decimal(user, experiment):
    QLocale.setDefault(QLocale("de_DE"))
    tagger = Tagger(user, experiment)
    tagger.click(0, DOSE)
    tagger.type("1,250 ng\n")
    assert tagger.values(DOSE_TAG) == ["0"]
    assert "could mean 1250 or 1,25" in user.messages
