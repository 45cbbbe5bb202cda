"""A screen as a table with a row for each test, and the notes on each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT
from cytomedian.phrases import counted
from cytomedian.report.comparing import groups
from cytomedian.report.comparing.caveats import DOUBTFUL
from cytomedian.report.comparing.design import name_of
from cytomedian.report.comparing.group_tests import LEVEL, changes_of
from cytomedian.report.comparing.groups import Contrast
from cytomedian.report.measuring.notes import join_notes
from cytomedian.report.measuring.results import path_label
from cytomedian.report.screening.screen import Screen, ScreenPlace
from cytomedian.report.tables.table import Row, Table, number

COLUMNS = ("population", "channel", "marker", "statistic", *groups.COLUMNS[:-1], "q", "change", "note")
SHIFT_COLUMN = "lost_by_shifting"


def notes_on(screen: Screen, place: ScreenPlace) -> Iterator[str]:
    """Yield why a test is blank, whom it leaves out, and what else its reader should know."""
    contrast, cell = screen.contrast_at(place)
    if gate := screen.lost.get(place):
        yield f"The finding does not survive a shift of {gate} by {screen.scope.shift_percent:g}% of an axis."
    yield from contrast.omissions(cell)
    yield from contrast.remarks(cell)
    yield from contrast.admission.caveat_notes(cell)


def why_blank(screen: Screen, place: ScreenPlace) -> str:
    """Return why there is no p in this place, and what would mend it, without naming any sample."""
    contrast, cell = screen.contrast_at(place)
    unnamed = replace(contrast.admission, faults=[np.zeros_like(each) for each in contrast.admission.faults])
    return " ".join((*unnamed.why_withheld(cell), *contrast.remarks(cell)))


def cautions_on(screen: Screen) -> Iterator[str]:
    """Yield what must not be missed in a long table: samples in no test, blanks, and a lack of power."""
    yield from screen.omissions
    if blank := int(screen.exists.sum()) - screen.tested:
        yield f"{blank:,} of {counted(blank + screen.tested, 'test')} could not be made. Their notes say why."
    if screen.lack_of_power:
        yield screen.lack_of_power


class ScreenTable:
    """A screen's table. Its columns are made as whole arrays, so that a script can follow a drag."""

    def __init__(self, screen: Screen) -> None:
        self._screen, self._places = screen, np.nonzero(screen.exists)

    @cached_property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns by heading, with NaN for a blank number."""
        screen, scope = self._screen, self._screen.scope
        contrasts, (contrast, population, column) = screen.contrasts, self._places
        counts, medians = screen.gathered(lambda c: c.counts), screen.gathered(lambda c: c.medians)
        holm = np.concatenate([each.p_adjusted for each in screen.tests], axis=-1)
        numbers = {
            "n_a": counts[:, 0],
            "n_b": counts[:, 1],
            "median_a": medians[:, 0],
            "median_b": medians[:, 1],
        }
        numbers |= zip(("effect", "effect_low", "effect_high", "p"), screen.outcomes, strict=False)
        numbers |= {"p_adjusted": holm, "q": screen.q, "change": screen.change}
        found = {name: each[self._places] for name, each in numbers.items()} | {
            "population": _texts([*map(path_label, scope.paths)])[population],
            "channel": _texts(["", *scope.names])[column],
            "marker": _texts(["", *(each.marker for each in scope.channels)])[column],
            "statistic": _texts([PERCENT_OF_PARENT.name, MEDIAN.name])[np.minimum(column, 1)],
            "group_a": _texts([name_of(each.a) for each in contrasts])[contrast],
            "group_b": _texts([name_of(each.b) for each in contrasts])[contrast],
            "unit": _texts([scope.question.design.unit_noun] * contrast.size),
            "effect_kind": _texts([each.test.effect_kind for each in contrasts])[contrast],
            "test": _texts([each.test.name for each in contrasts])[contrast],
            "note": self._notes(),
        }
        if scope.shift_percent:
            gates = np.full(screen.q.shape, "", object)
            for place, gate in screen.lost.items():
                gates[place] = gate
            found[SHIFT_COLUMN] = gates[self._places]
        return {name: found[name] for name in self.headings}

    @property
    def headings(self) -> tuple[str, ...]:
        return (*COLUMNS[:-1], SHIFT_COLUMN, COLUMNS[-1]) if self._screen.scope.shift_percent else COLUMNS

    def table(self) -> Table:
        def rows() -> Iterator[Row]:
            for row in zip(*(each.tolist() for each in self.columns.values()), strict=True):
                yield [number(cell) if isinstance(cell, float) else cell for cell in row]

        return Table(self.headings, rows)

    def _notes(self) -> NDArray[Any]:
        """Return each row's note. Tests with the same `_states` share one, which is made once."""
        screen, known = self._screen, dict[tuple[int, bytes, str], str]()
        design = screen.scope.question.design
        common = *design.notes, design.assumption, screen.lack_of_power
        states = [[_states(each) for each in comparison.contrasts] for comparison in screen.tests]
        notes = []
        for place in map(ScreenPlace, *(each.tolist() for each in self._places)):
            at, row, column = place
            key = at, states[column > 0][at][row, max(column - 1, 0)].tobytes(), screen.lost.get(place, "")
            if key not in known:
                known[key] = join_notes((*notes_on(screen, place), *common))
            notes.append(known[key])
        return _texts(notes)


def _states(contrast: Contrast) -> NDArray[np.uint32]:
    """Return, as populations x channels x facts, everything that `notes_on` goes by."""
    admission, outcomes = contrast.admission, contrast.outcomes
    caveats = [each & np.uint32(DOUBTFUL) for each in admission.caveats]
    ties = (changes_of(*admission.values) == 0).sum(axis=0) if contrast.paired else admission.withheld
    positive = ~(np.concatenate(admission.values) <= 0).any(axis=0)
    flags = np.isnan(outcomes.p), np.isnan(outcomes.low), outcomes.least_p > LEVEL, positive
    facts = np.concatenate(
        [*admission.faults, *admission.blank, *caveats, [admission.withheld, ties, *flags]]
    )
    return np.ascontiguousarray(np.moveaxis(facts, 0, -1), np.uint32)


def _texts(texts: Sequence[str]) -> NDArray[Any]:
    return np.array(texts, object)
