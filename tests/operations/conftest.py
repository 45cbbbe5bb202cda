import pytest

from sample_data.make_demo import gated_experiment
from sample_data.simulate import write_plate


@pytest.fixture
def study(tmp_path):
    """Two donors, each unstimulated and stimulated, in tmp_path / "fcs"."""
    return gated_experiment(write_plate(tmp_path / "fcs", 2, (0, 10), 200))
