"""The helpers through which the window works off its own thread."""

from threading import Event

import numpy as np
import pytest

from cytomedian.errors import CytomedianError
from cytomedian.model.gates import Gate, GateSet
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.request import Request
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.workers.current_sample import CurrentSampleWorker
from cytomedian_ui.window.workers.newest import Newest
from cytomedian_ui.window.workers.requests import RequestWorker
from cytomedian_ui.window.workers.tasks import Tasks
from tests.report.plates import above, gated, tagged_plate

NO_MEMORY = "There is not enough memory."
LONG = 120_000


def exhausted(*arguments):
    raise MemoryError


@pytest.fixture
def document(qapp, tmp_path):
    document = Document()
    document.reset(tagged_plate(tmp_path))
    return document


@pytest.fixture
def requests(document):
    worker = RequestWorker(document)
    yield worker
    worker.close()


def test_only_the_newest_job_waits_and_a_cancelled_one_is_not_shown(qtbot):
    shown, released = [], Event()
    newest = Newest("test", shown.append, shown.append)
    newest.ask(lambda: released.wait(30) and 1)
    for number in (2, 3):
        newest.ask(lambda number=number: number, key=number)
    released.set()
    qtbot.waitUntil(lambda: newest.is_current)
    newest.ask(lambda: "again", key=3)
    assert newest.is_current
    newest.ask(lambda: 4)
    newest.cancel()
    newest.ask(exhausted)
    qtbot.waitUntil(lambda: newest.is_current)
    newest.close()
    assert shown == [1, 3, NO_MEMORY]


def test_several_requests_follow_a_drag_and_sensitivity_waits_for_the_release(qtbot, document, requests):
    medians, counts = requests.stand(), requests.stand()
    medians.ask(Request(sensitivity=2))
    counts.ask(Request(samples=(document.settled.samples[1].id,), channels=()))
    qtbot.waitUntil(lambda: requests.is_resting, timeout=LONG)
    gates = GateSet((Gate("large", "Large", above(6e4)),))
    document.preview(lambda experiment: experiment.with_gates(experiment.groups[0].id, gates))
    qtbot.waitUntil(lambda: counts.is_current, timeout=LONG)
    assert [each.events(("Large",)) for each in counts.findings.report.samples] == [gated("A2", 6e4).size]
    large = medians.findings.report.samples[3].by_path["Large",]
    assert large.summary.median("PE-A").value == np.median(gated("B2", 6e4))
    assert large.sensitivity is None
    assert requests.is_current
    document.commit_preview("Move")
    assert not medians.is_current
    qtbot.waitUntil(lambda: medians.is_current, timeout=LONG)
    assert medians.findings.report.samples[3].by_path["Large",].sensitivity.shifts


def test_a_lack_of_memory_is_said_plainly_and_is_no_fault(qtbot, document, requests, monkeypatch):
    said, tasks, current, standing = [], Tasks(), CurrentSampleWorker(document), requests.stand()
    monkeypatch.setattr(Measurer, "advance", exhausted)
    tasks.run(
        "Work", exhausted, print, lambda error: said.append(isinstance(error, CytomedianError) and str(error))
    )
    current.listen(lambda: exhausted, print, said.append)
    current.refresh()
    standing.ask(Request())
    qtbot.waitUntil(lambda: len(said) == 2 and standing.is_current, timeout=LONG)
    tasks.close()
    current.close()
    assert {*said, *standing.findings.errors.values()} == {NO_MEMORY}
