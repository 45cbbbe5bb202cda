"""Clusters and maps from files to result, and a drag of the parent of 30 clusters in the real window.

Give it the Python of an environment that has flowsom and umap-learn to time those too, which takes minutes.
They are given the transformed events free. The drag needs a display.
"""

import os
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cytomedian as cm
from benchmarks.driving import DRAG_SECONDS, Paintings, drag_in_circles, wait_until
from benchmarks.support import machine, markdown_table, run_process, seconds, typical_seconds, write_fcs

MARKERS = [f"CD{number}" for number in range(30)]
EVENTS = 100_000
"""In each file."""


def write_study(folder: Path, files: int, events: int = EVENTS) -> Path:
    """Simulate 20 cell types, the rarest of them 0.1%, with scatter to gate on."""
    random, shares = np.random.default_rng(0), 0.75 ** np.arange(20)
    centres = random.choice([0, 1.5, 3.5], (20, len(MARKERS)), p=[0.7, 0.15, 0.15]).astype(np.float32)
    folder.mkdir()
    for number in range(files):
        table = random.standard_normal((events, 2 + len(MARKERS)), np.float32)
        table[:, 2:] = 5 * np.sinh(
            centres[random.choice(20, events, p=shares / shares.sum())] + 0.45 * table[:, 2:]
        )
        table[:, :2] = 120_000 + 35_000 * table[:, :2]
        write_fcs(folder / f"{number:03}.fcs", table, ["FSC-A", "SSC-A", *MARKERS])
    return folder


def transformed(folder: Path) -> NDArray[Any]:
    files = sorted(folder.iterdir())
    return np.concatenate([np.arcsinh(cm.read_fcs(path).events[:, 2:] / np.float32(5)) for path in files])


def cluster(folder: Path) -> None:
    study = cm.Study(folder)
    for path in study.cluster(None, MARKERS, cofactor=5):
        study.counts(path)


def embed(folder: Path) -> None:
    study = cm.Study(folder)
    study.medians(None, study.embed(None, MARKERS, cofactor=5))


def assign_with_numpy(folder: Path) -> None:
    values = transformed(folder)
    nodes = values[:196]
    for first in range(0, len(values), EVENTS):
        (np.square(nodes).sum(axis=1) / 2 - values[first : first + EVENTS] @ nodes.T).argmin(axis=1)


def peer_seconds(python: str, peer: str, folder: Path) -> float:
    np.save(saved := folder.with_suffix(".npy"), transformed(folder))
    return float(
        run_process([python, Path(__file__).with_name("cluster_peers.py"), peer, saved]).output.split()[-1]
    )


def drag_rates(folder: Path) -> list[str]:
    """Return the updates a second of the tree's 30 counts and the cards, live and then exact."""
    from cytomedian_ui.window.app import home_folder, start
    from cytomedian_ui.window.cards.feature import Cards
    from cytomedian_ui.window.gating.feature import Gating

    study, corners = cm.Study(folder), [(8e4, 8e4), (16e4, 8e4), (16e4, 16e4), (8e4, 16e4)]
    study.set_gate(cm.PolygonGate("Cells", "FSC-A", "SSC-A", corners))
    largest = study.cluster("Cells", MARKERS, cofactor=5)[0]
    study.save(saved := folder.with_suffix(".cytomedian"))
    shell, rates = start(home_folder()), []
    shell.open([saved])
    wait_until(lambda: shell.document.gates and shell.current_sample.is_resting)
    gating, cards, gates = shell.feature(Gating), shell.feature(Cards), shell.document.gates
    gating.navigation.reveal(gates.find(largest))
    gating.navigation.reveal(gates.find("Cells"))
    counts = Paintings(gating.tree.viewport(), lambda: gating.counts.known)
    medians = Paintings(
        cards.panel.grid.viewport(), lambda: cards.readings.reading and cards.readings.reading.summary
    )
    for exact in (False, True):
        shell.document.set_exact(exact)
        wait_until(lambda: shell.current_sample.is_resting)
        counts.count = medians.count = 0
        x, y = (float(each.scale.forward(12e4)) for each in gating.navigation.view)
        drag_in_circles(gating.plot, gating.plot.frame.pixel((x, y)), 0.05 * gating.plot.frame.area.width())
        rates.append(f"{min(counts.count, medians.count) / DRAG_SECONDS:.0f}")
    shell.close_guards.clear()
    shell.close()
    return rates


def main(peer_python: str | None) -> None:
    with TemporaryDirectory() as scratch:
        os.environ["CYTOMEDIAN_HOME"] = f"{scratch}/home"
        small, usual, large = (write_study(Path(scratch, f"{n} files"), n) for n in (1, 10, 100))
        jobs = cluster, embed, assign_with_numpy
        clusters, maps, plain = typical_seconds(*(partial(job, usual) for job in jobs), rounds=3)
        rows = [
            ("Clusters, 1M events", clusters, "numpy, only assigning to given nodes", plain),
            ("Map, 1M events", maps, "the same", plain),
            ("Clusters, 10M events", seconds(partial(cluster, large)), "10 x our time for 1M", 10 * clusters),
            ("Map, 10M events", seconds(partial(embed, large)), "10 x our time for 1M", 10 * maps),
        ]
        if peer_python:
            rows += [
                ("Clusters, 1M events", clusters, "flowsom", peer_seconds(peer_python, "flowsom", usual)),
                (
                    "Map, 100,000 events",
                    seconds(partial(embed, small)),
                    "umap-learn",
                    peer_seconds(peer_python, "umap", small),
                ),
            ]
        cells = [
            (job, f"{ours:.2f}", peer, f"{theirs:.2f}", f"{theirs / ours:.1f}x")
            for job, ours, peer, theirs in rows
        ]
        print(markdown_table(("30 markers", "Seconds", "Peer", "Its seconds", "Against it"), cells))
        live, exact = drag_rates(write_study(Path(scratch, "one file"), 1, 1_000_000))
    print(f"Dragging the parent of 30 clusters over 1M events: {live} updates a second live, {exact} exact.")
    print(machine())


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
