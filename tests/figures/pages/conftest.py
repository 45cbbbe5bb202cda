import pytest

from tests.report.plates import tagged_plate


@pytest.fixture
def plate(tmp_path):
    return tagged_plate(tmp_path / "plate")
