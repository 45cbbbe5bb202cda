import numpy as np
import pytest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from tests.window.hands import Hands


def tube(path, level):
    channels = [Channel(name, top=2**24) for name in ("FSC-A", "SSC-A", "PE-A")]
    write_fcs(path, np.random.default_rng(0).normal(level, level / 8, (3000, 3)), channels, {})
    return path


@pytest.mark.parametrize("level", [900, 4e6], ids=["in a corner", "off scale"])
def test_axes_that_hide_a_later_file_can_be_fitted_to_it(user, tmp_path, level):
    user.open(tube(tmp_path / "first.fcs", 50e3))
    hands = Hands(user)
    offer, before = hands.gating.panel.fit, user.document.group.scales
    hands.draw("Rectangle", (45e3, 45e3), (55e3, 55e3))
    assert not offer.isVisible()
    counted = hands.reading.summary.events
    user.open(tube(tmp_path / "later.fcs", level))
    assert offer.isVisible()
    offer.click()
    user.settle()
    assert not offer.isVisible()
    assert all(0.3 < axis.scale.forward(level) < 0.9 for axis in hands.gating.navigation.view)
    assert user.document.group.scales[2] == before[2]
    user.choose("Previous sample")
    assert hands.reading.summary.events == counted
    user.choose("Fit all scales")
    assert user.document.group.scales == before
