"""A screen with its title, key and footnotes, in any of its three forms."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cytomedian.model.compare_figures import Relative, ScreenStyle
from cytomedian.phrases import DOT, Note, as_printed, counted, few_of, listed, plural
from cytomedian.report.comparing.caveats import EQUIVALENT_SETTINGS, Caveat, union
from cytomedian.report.screening.screen import Screen, ScreenPlace
from cytomedian.report.screening.table import why_blank
from cytomedian_ui.drawing.relabelling import relabelled
from cytomedian_ui.figures.compare.captions import controls_fact, describe_compensation, sentence_on_test
from cytomedian_ui.figures.figure import Body, Figure
from cytomedian_ui.figures.screen.colours import key_of
from cytomedian_ui.figures.screen.heatmap import ScreenHeatmap
from cytomedian_ui.figures.screen.labels import ScreenLabels
from cytomedian_ui.figures.screen.ranking import Ranking
from cytomedian_ui.figures.screen.volcano import Volcano

_MOST_REASONS, _FEWEST_RANKED = 3, 10


def screen_figure(screen: Screen, style: ScreenStyle, stale: bool = False, only: str = "") -> Figure:
    """Return the figure. A `stale` one claims no finding. `only` is the fact on a filter of the samples."""
    labels = ScreenLabels(screen)
    key = key_of(labels, dots=not stale)
    marks = Caveat.STALE if stale else Caveat.FRAGILE if screen.lost else Caveat(0)
    body: Body
    if style is ScreenStyle.HEATMAP:
        body = heatmap = ScreenHeatmap(labels, key, stale)
        marks |= union(heatmap.flags)
    elif style is ScreenStyle.VOLCANO:
        body = Volcano(labels, stale)
    else:
        body = Ranking(labels, key, stale, screen.ranking)
    facts = [*filter(None, (*_summary(labels, stale), only, *_setting(screen)))]
    notes = [] if stale else [screen.lack_of_power, *_blanks(screen), *_left_out(screen)]
    shading = None if style is ScreenStyle.VOLCANO else key
    notes = [*filter(None, notes), _method(screen, style)]
    return Figure(
        _title(screen), facts, body, list(marks), shading, notes, description=[*_description(labels)]
    )


def cut_to_findings(figure: Figure, most: int | None = None) -> Figure:
    """Return the figure for print, where a ranked table has only its findings or its first few tests."""
    if not isinstance(body := figure.body, Ranking):
        return figure
    places = body.places[: max(int(body.labels.screen.found.sum()), _FEWEST_RANKED)][:most]
    note = [f"The table lists the first {len(places)} tests."] if len(places) < len(body.places) else []
    return replace(figure, body=replace(body, places=places), footnotes=[*note, *figure.footnotes])


def _title(screen: Screen) -> str:
    return f"What changed with {_compared(screen)}"


def _description(labels: ScreenLabels) -> Iterator[str]:
    screen = labels.screen
    yield f"Changes in frequencies and medians with {_compared(screen)}"
    if not screen.tested:
        yield "No test could be made"
        return
    found, rate = int(screen.found.sum()), f"a Benjamini-Hochberg false discovery rate (FDR) of {labels.fdr}"
    tests = counted(screen.tested, "test")
    passing = f"{found:,} pass" if found > 1 else f"{'one' if found else 'none'} passes"
    yield f"Of {tests} on {_sizes(screen)}, {passing} {rate}"
    if found and screen.report.request.sensitivity:
        yield f"The gate shifts lose {len(screen.lost) or 'none'} of them"


def _sizes(screen: Screen) -> str:
    """Say how many pairs or units the tests have."""
    tested, noun = ~np.isnan(screen.q), screen.scope.question.design.unit_noun
    least = int(screen.gathered(lambda each: each.counts.min(axis=0))[tested].min())
    most = int(screen.gathered(lambda each: each.counts.max(axis=0))[tested].max())
    sizes = f"{least:,} to {most:,}" if least < most else f"{most:,}"
    return f"{sizes} pairs" if screen.contrasts[0].paired else f"{sizes} {plural(noun)} a group"


def _compared(screen: Screen) -> str:
    """Name the tag and the groups, as in "stim: IL-2 and IL-6 against none"."""
    by, contrasts = [*map(relabelled, screen.scope.question.design.by)], screen.contrasts
    firsts, seconds = (
        {relabelled(each[0]): None for each in side}
        for side in zip(*((c.a, c.b) for c in contrasts), strict=True)
    )
    groups = f"{listed(seconds, 4)} against {few_of(firsts)}" if len(firsts) == 1 else "every two groups"
    return f"{by[0]}: {groups}" + (f", within each {by[1]}" if by[1:] else "")


def _summary(labels: ScreenLabels, stale: bool) -> Iterator[str]:
    screen = labels.screen
    found = f"{int(screen.found.sum()):,} of {counted(screen.tested, 'test')} pass an FDR of {labels.fdr}"
    shifted = screen.report.request.sensitivity and screen.found.any()
    lost = f", {len(screen.lost) or 'none'} of them lost to gate shifts" if shifted else ""
    limit = ": too few samples for a rank test" if screen.lack_of_power else ""
    yield Note.of(
        "out of date" if stale else found + (limit or lost) if screen.tested else "no test could be made"
    )
    design, contrast = screen.scope.question.design, screen.contrasts[0]
    paired = f"paired by {design.paired_by}" if contrast.paired else f"each {design.unit_noun} counts once"
    yield Note.of(f"{contrast.test.name} test, {paired}", sentence_on_test(contrast))
    if screen.tested:
        yield Note.of(_sizes(screen))


def _setting(screen: Screen) -> Iterator[str]:
    asked = screen.scope.question
    if asked.design.controls:
        how = asked.relative.value.replace("_", " ")
        fact = controls_fact(f"{how} against controls", asked.experiment, asked.design.controls)
        shares = (
            "" if screen.scope.relative_of_shares is asked.relative else ", and frequencies as differences"
        )
        yield Note.of(fact, f"values are tested as {how}s against their controls{shares}{DOT}{fact.printed}")
    if asked.experiment.equivalent_settings:
        yield EQUIVALENT_SETTINGS
    yield Note.of("exact medians")
    yield describe_compensation(screen.report)


def _blanks(screen: Screen) -> Iterator[str]:
    """Yield a sentence for each of the commonest reasons why there is no test."""
    blank = np.isnan(screen.q) & screen.exists
    if not blank.any():
        return
    few = screen.gathered(lambda each: each.counts.min(axis=0) < 2)
    kinds = 2 * screen.gathered(lambda each: each.admission.withheld).astype(np.int64) + few
    reasons, test = Counter[tuple[str, str]](), screen.contrasts[0].test
    for kind, count in Counter(kinds[blank].tolist()).items():
        place = ScreenPlace(*np.argwhere(blank & (kinds == kind))[0].tolist())
        cause = Caveat(kind // 2).label or ("too few samples" if kind else test.why_none)
        reasons[why_blank(screen, place), cause] += count
    for (reason, cause), count in reasons.most_common(_MOST_REASONS):
        printed = f"No test is made in {counted(count, 'case')} ({cause})."
        yield Note.of(f"The FDR leaves out {counted(count, 'blank cell')}. {reason}", printed)


def _left_out(screen: Screen) -> Iterator[str]:
    printed = [*map(as_printed, screen.omissions)]
    yield Note.of(few_of(screen.omissions, _MOST_REASONS, " "), few_of(printed, _MOST_REASONS, " "))
    yield few_of(screen.report.failures, _MOST_REASONS, " ")


def _method(screen: Screen, style: ScreenStyle) -> str:
    scope = screen.scope
    values = "medians or shares" if scope.question.relative is Relative.NONE else "values against controls"
    parts = [
        Note.of("% is the share of the parent.", "The column % is the frequency in the parent population.")
        if style is ScreenStyle.HEATMAP
        else "",
        Note.of(
            f"Change is the arcsinh ratio of the groups' {values}: ±0.7 is about twofold.",
            "A change of ±0.7 between the groups is about twofold.",
        ),
        Note.of(f"The FDR is by Benjamini-Hochberg over the {counted(screen.tested, 'test')}."),
    ]
    if scope.relative_of_shares is not scope.question.relative:
        parts.append(Note.of("Shares are set against their controls as differences."))
    if scope.shift_percent:
        parts.append(f"Each gate is shifted by {scope.shift_percent:g}% of each axis, in all samples alike.")
    return Note.joined(*parts, between=" ")
