import csv
import io
from pathlib import Path

import numpy as np
import pytest

from cytomedian_ui.cli.main import run
from tests.report.plates import WELLS, events_at, pick, write_plate


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plate(tmp_path / "plate")
    Path("tags.csv").write_text(
        "file,stim\n" + "".join(f"{well}.fcs,{tags[1]}\n" for well, tags in WELLS.items())
    )


def row_of(capsys, pool):
    return pick(csv.DictReader(io.StringIO(capsys.readouterr().out.lstrip("\ufeff"))), pool, "All events")


def test_pool_by_takes_the_tag_in_any_letter_case(capsys):
    assert run(["report", "plate", "--tags", "tags.csv", "--pool-by", "STIM"]) == 0
    values = np.concatenate([events_at(WELLS[well][2])[:, 1] for well in ("A2", "B2")]).astype(np.float64)
    assert float(row_of(capsys, "IL-6")["median"]) == np.median(values)


def test_a_pool_with_a_damaged_file_says_that_it_is_incomplete(capsys):
    Path("plate/B2.fcs").write_bytes(Path("plate/B2.fcs").read_bytes()[:300])
    assert run(["report", "plate", "--pool"]) == 1
    note = row_of(capsys, "pooled")["note"]
    assert note.startswith("Incomplete: 1 file could not be used (B2.fcs). Pooled from 3 files")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--pool-by", "dose"], "no sample has a tag"),
        (["--pool-by", ""], "no sample has a tag"),
        (["--scheduler", ""], "needs an address"),
    ],
)
def test_a_wrong_call_leaves_the_old_report(capsys, flags, cause):
    Path("out.csv").write_text("old")
    assert run(["report", "plate", "-o", "out.csv", *flags]) == 2
    assert cause in capsys.readouterr().err.lower()
    assert Path("out.csv").read_text() == "old"
