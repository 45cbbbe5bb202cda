"""Many samples at once, for notebooks and scripts."""

import html
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cytomedian.errors import CytomedianError, GateError
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian.live.gated import GatedEvents
from cytomedian.live.live_sample import Names, PolygonGate, RangeGate
from cytomedian.model.batches import Normalisation
from cytomedian.model.compare_figures import USUAL_FDR
from cytomedian.model.experiment import Experiment
from cytomedian.model.statistics import EVENTS, MEDIAN
from cytomedian.operations.channels.batches import FACTOR_COLUMNS, measured_in, normalise
from cytomedian.operations.channels.calibrating import PEAK_COLUMNS, Lot, calibrate, cautions, peak_rows
from cytomedian.operations.channels.cofactors import with_cofactor
from cytomedian.operations.channels.formulas import formula_named, prepare_formula, samples_with, with_formula
from cytomedian.operations.clusters.edits import add_clusters, add_map, cluster_sets, require_count
from cytomedian.operations.clusters.training import train_clusters, train_map
from cytomedian.operations.gating.public_gates import set_gate
from cytomedian.operations.inputs import COMPENSATIONS, open_inputs
from cytomedian.operations.panels.joining import join_likely_panels, rename_channel
from cytomedian.operations.panels.markers import with_markers
from cytomedian.operations.steady_flow import CutMade, cut_unsteady
from cytomedian.operations.tags.finding import MOST_LISTED, find_tag, find_tag_value
from cytomedian.operations.workspaces.file import digest, store_keeping_other_work
from cytomedian.phrases import counted, few_of
from cytomedian.report.comparing.admission import by_unit
from cytomedian.report.comparing.anova import overall_terms, terms_table
from cytomedian.report.comparing.asking import Only, ask
from cytomedian.report.comparing.groups import compare_groups
from cytomedian.report.destination import TABLE_SUFFIXES, check_destination, export_chosen, files_of
from cytomedian.report.making import ReportFlags, report_on
from cytomedian.report.measuring.choosing import find_population, population_paths
from cytomedian.report.measuring.results import path_label
from cytomedian.report.measuring.sample_job import SampleJob, event_notes, sample_notes
from cytomedian.report.screening.scope import find_scope
from cytomedian.report.screening.screen import run_screen
from cytomedian.report.screening.table import ScreenTable, cautions_on
from cytomedian.report.study_state import StudyMessages, StudyState
from cytomedian.report.tables.table import Table, chosen_table
from cytomedian.report.training_choices import find_choices

File = str | os.PathLike[str]


class Study:
    """FCS files, folders or a workspace, with gates, tags and compensation as `cytomedian report` takes them.

    Events are read when a number is first asked for, and then kept, so that moving a gate is cheap.
    What the command line says on standard error comes as a warning. Calls from several threads take turns.
    """

    def __init__(
        self,
        *inputs: File,
        gates: File | None = None,
        tags: File | None = None,
        compensation: File = "auto",
    ) -> None:
        if not inputs:
            raise TypeError("Study needs FCS files, folders or a workspace")
        self._messages = StudyMessages()
        paths = [_path(each) for each in inputs]
        gate_file, tag_file = (None if each is None else _path(each) for each in (gates, tags))
        matrix = compensation if compensation in COMPENSATIONS else _path(compensation)
        self._named = [each for each in (*paths, gate_file, tag_file, matrix) if isinstance(each, Path)]
        self._seen_workspaces = set(map(digest, filter(is_workspace, paths)))
        with self._messages.as_warnings():
            opened = open_inputs(paths, gate_file, tag_file, matrix, self._messages.say)
        self._state = StudyState(opened, self._messages)
        self._index = pd.Index([entry.name for entry in self._experiment.samples], name="sample")

    @property
    def samples(self) -> pd.DataFrame:
        """A table of the samples by name, with file, well, events, and a column of text for each tag."""
        entries = self._experiment.samples
        columns: dict[str, list[Any]] = {
            "file": [entry.file_name for entry in entries],
            "well": [entry.well for entry in entries],
            "events": [entry.events for entry in entries],
        }
        for tag in self._experiment.tag_names:
            taken = tag in columns or tag == self._index.name or tag.startswith("tag:")
            columns[f"tag:{tag}" if taken else tag] = [entry.tag(tag) for entry in entries]
        return pd.DataFrame(columns, self._index.copy())

    def set_gate(self, gate: PolygonGate | RangeGate, sample: str | None = None) -> None:
        """Add or move the gate in every sample that has its channels, or else tailor it to one sample."""
        entry = None if sample is None else self._state.entry(sample)
        with self._messages.lock:
            self._state.inputs.experiment = set_gate(self._experiment, gate, entry)
            if (rule := self._state.inputs.experiment.normalisation) and rule.gates:
                self._state.change(self._experiment)

    def rename_channel(self, old: str, new: str, *, same_dye: bool | None = None) -> None:
        """Rename a channel in every sample that has it. Samples that then agree share a group and its gates.

        Medians are not compared if the names show `old` to be another dye than `new` is in other samples.
        `same_dye` overrules that.
        """
        with self._messages.lock:
            self._state.change(
                rename_channel(self._experiment, self._state.channels.spelling(old), new, same_dye)
            )

    def join_panels(self) -> pd.DataFrame:
        """Join each panel that nearly fits another, as the window proposes, and return the pairs of channels.

        A match that rests only on the order of the channels is left to `rename_channel`.
        """
        with self._messages.lock:
            experiment, joins = join_likely_panels(self._experiment)
            rows = [
                (self._experiment.sample(join.source.sample_ids[0]).name, *pair.cells)
                for join in joins
                for pair in join.pairs
            ]
            self._state.change(experiment)
        return pd.DataFrame(rows, columns=["first_sample", "channel", "becomes", "why", "other_dye"])

    def set_marker(self, channel: str, marker: str, sample: str | None = None) -> None:
        """Give a channel this marker in every sample that has it, or else in one."""
        with self._messages.lock:
            chosen = None if sample is None else [self._state.entry(sample).id]
            self._state.change(
                with_markers(self._experiment, {self._state.channels.spelling(channel): marker}, chosen)
            )

    def add_channel(self, name: str, formula: str) -> None:
        """Add a channel such as "[PE-A] / ([FITC-A] + 10)" to the samples with its inputs, or redefine it.

        Channels or markers go in square brackets, with + - * / **, log10, exp, asinh, abs and sqrt. It is
        computed from compensated values, and is NaN where it is undefined.
        """
        if not (isinstance(name, str) and isinstance(formula, str)):
            raise TypeError("expected a channel's name and its formula, both as text")
        with self._messages.as_warnings():
            experiment = self._experiment
            old_name = name if formula_named(experiment, name) else ""
            made = prepare_formula(experiment, name, formula, old_name)
            self._state.change(with_formula(experiment, made, old_name))
            having = {entry.id for entry in samples_with(self._experiment, made.name)}
            if lacking := [entry.name for entry in experiment.samples if entry.id not in having]:
                self._messages.say(
                    "warning", f"There is no {made.name} in {few_of(lacking)}, for lack of an input."
                )

    def normalise(
        self, batch: str, reference: str, channels: Iterable[str] | None = None, *, population: Names = None
    ) -> pd.DataFrame:
        """Rescale each stain by one factor a batch, and return a row for each batch and stain.

        `batch` is a tag, and `reference` is TAG=VALUE for the sample that every batch has, as "role=anchor".
        With `channels`, all other stains are left alone. With `population`, the references are measured
        only in that, such as the cells without the debris.
        """
        with self._messages.as_warnings():
            experiment = self._experiment
            references = find_tag_value(experiment, reference, "reference", "role=anchor")
            rule = Normalisation(find_tag(experiment, batch), *references)
            fit = normalise(
                experiment, measured_in(experiment, rule, find_population(experiment, population))
            )
            if channels is not None:
                typed = [channels] if isinstance(channels, str) else channels
                fit = fit.only(self._state.channels.names_of(map(self._state.channels.spelling, typed)))
            self._state.change(fit.applied_to(experiment))
        return pd.DataFrame(fit.rows(), columns=FACTOR_COLUMNS)

    def cut_unsteady(self) -> pd.DataFrame:
        """Cut clogs and other unsteady flow out of every sample, and return a row for each new cut."""
        with self._messages.as_warnings():
            experiment, made = cut_unsteady(self._experiment, self._messages.say)
            self._state.change(experiment)
        return pd.DataFrame(made, columns=CutMade._fields)

    def calibrate(
        self, beads: File, values: Mapping[str, Lot], unit: str, samples: str | Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Add a channel such as "FL1 (MEFL)" for each detector in `values`, and return a row for each peak.

        `values` holds the lot's value for each peak of the file `beads`, or None where it states none.
        Call it again with other `samples`, or beads at another voltage, to give each batch its own curve.
        """
        with self._messages.as_warnings():
            names = () if samples is None else [samples] if isinstance(samples, str) else samples
            chosen = [self._state.entry(each) for each in names]
            if samples is not None and not chosen:
                raise CytomedianError("The list of samples to calibrate is empty.")
            experiment, curves = calibrate(self._experiment, _path(beads), values, unit, chosen)
            self._state.change(experiment)
            for each in curves.items():
                self._messages.say("warning", *cautions(*each, chosen or experiment.samples))
        return pd.DataFrame(
            [row for each in curves.items() for row in peak_rows(*each)], columns=PEAK_COLUMNS
        )

    def cluster(
        self, population: Names, channels: Iterable[str], *, clusters: int = 30, cofactor: float | None = None
    ) -> list[str]:
        """Divide a population into clusters, after FlowSOM, and return their paths.

        It works on asinh(value / cofactor), or without a cofactor on each channel's display scale.
        """
        require_count(clusters)
        with self._messages.as_warnings():
            self._state.require_all_files()
            choices = find_choices(self._experiment, population, channels, cofactor)
            trained = train_clusters(self._experiment, choices)
            self._messages.say("note", *trained.training.notes)
            self._state.change(
                experiment := add_clusters(self._experiment, choices.samples, trained, clusters)
            )
            gates = experiment.group_of(choices.samples[0]).gates
            return [gates.label(gate.id) for gate in cluster_sets(experiment, gates)[-1].gates]

    def embed(
        self, population: Names, channels: Iterable[str], *, cofactor: float | None = None
    ) -> list[str]:
        """Map a population by UMAP's method, and return the names of the two new channels. See `cluster`."""
        with self._messages.as_warnings():
            self._state.require_all_files()
            choices = find_choices(self._experiment, population, channels, cofactor)
            trained = train_map(self._experiment, choices)
            self._messages.say("note", *trained.training.notes)
            self._state.change(add_map(self._experiment, trained))
            return list(self._experiment.computed[-1].outputs)

    def counts(self, population: Names = None) -> pd.Series:
        """Return the population's event counts by sample name. NaN where a sample has no such population."""
        with self._messages.as_warnings():
            counts = self._state.values(find_population(self._experiment, population), EVENTS)[:, 0]
        whole = counts if np.isnan(counts).any() else counts.astype(np.int64)
        return pd.Series(whole, self._index.copy(), name="events")

    def medians(self, population: Names = None, channels: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Return exact medians in compensated data units, as samples x channels, which are $PnN or markers.

        NaN where a sample has no events in the population, or lacks it or the channel.
        """
        every = self._state.channels.usual if channels is None else channels
        typed = [every] if isinstance(every, str) else list(every)
        with self._messages.as_warnings():
            values = self._state.channel_values(find_population(self._experiment, population), MEDIAN, typed)
        return pd.DataFrame(values, self._index.view(), _channel_index(tuple(typed)).view(), copy=False)

    def events(self, sample: str, population: Names = None) -> pd.DataFrame:
        """Return the population's compensated values, as events x channels, by their rows in the sample."""
        job = SampleJob.of(self._experiment, self._state.entry(sample))
        path = find_population(self._experiment, population)
        with self._messages.as_warnings():
            read = job.load()
            notes = sample_notes(job.entry, event_notes(read, job.entry.matrix))
            self._messages.say("note", *(f"{sample}: {note}" for note in notes))
        try:
            gate, gated = job.gates.find(path), GatedEvents(read, job.gates, job.entry.matrix)
            values = {each.name: gated.values(gate, each.name) for each in gated.table.channels}
        except GateError as error:
            raise GateError(f"{sample}: {error}") from None
        return pd.DataFrame(values, pd.Index(np.flatnonzero(gated.mask(gate)), name="event"))

    def report(self, *, output: File | None = None, **flags: Any) -> pd.DataFrame:
        """Return the table of `cytomedian report`, with its flags as keywords.

        They are statistics, population, channel, sensitivity, approx, wide, by_sample, control, match, pool,
        pool_by, cut_unsteady and scheduler. `output` also writes the table as .csv or .xlsx. What fails is
        warned about, and its rows are blank with a note.
        """
        if output is not None:
            check_destination(_path(output), TABLE_SUFFIXES, [*self._named, *files_of(self._experiment)])
        with self._messages.as_warnings():
            self._messages.say("error", *self._state.inputs.failures)
            report = report_on(self._state.inputs, ReportFlags(**flags))
        table = chosen_table(report)
        if output is not None:
            export_chosen(report, table, _path(output))
        return _frame(table)

    def compare(
        self,
        population: Names,
        statistic: str,
        channel: str | None = None,
        *,
        by: str,
        paired_by: str | None = None,
        test: str = "rank",
        unit: str | None = "auto",
        control: str | None = None,
        match: str | None = None,
        relative: str | None = None,
        only: Only | None = None,
        against: str | None = None,
    ) -> pd.DataFrame:
        """Test each two groups, which are the values of the tag `by`, or each group `against` one value.

        The effect is group_b less group_a. `test` is "rank" or "t". Samples with one value of the tag `unit`
        are replicates, and count once. Groups that cannot be compared get NaN, and `note` says why.
        """
        with self._messages.as_warnings():
            asked = ask(self._experiment, by, paired_by, test, unit, control, match, relative, only, against)
            measured = self._state.measure_one(asked, population, statistic, channel)
            found = compare_groups(asked.design, measured, asked.test, against=asked.against)
            self._messages.say("warning", *found.omissions())
        return _frame(found.table())

    def anova(
        self,
        population: Names,
        statistic: str,
        channel: str | None = None,
        *,
        by: str | Sequence[str],
        paired_by: str | None = None,
        test: str | None = None,
        unit: str | None = "auto",
        control: str | None = None,
        match: str | None = None,
        relative: str | None = None,
        only: Only | None = None,
    ) -> pd.DataFrame:
        """Test one tag as a whole, or two tags and their interaction, and return a row for each term.

        One tag is tested by ranks unless `test` is "t", and two always by means. See `compare` for the rest.
        """
        with self._messages.as_warnings():
            asked = ask(self._experiment, by, paired_by, test or "rank", unit, control, match, relative, only)
            if len(asked.design.by) > 1 and test == "rank":
                raise CytomedianError('Two factors are tested by means only. Choose test="t".')
            units = by_unit(self._state.measure_one(asked, population, statistic, channel), asked.design)
            return _frame(terms_table(overall_terms(asked.design, units, asked.test)))

    def screen(
        self,
        *,
        by: str | Sequence[str],
        populations: Iterable[Names] | None = None,
        channels: Iterable[str] | None = None,
        paired_by: str | None = None,
        test: str = "rank",
        unit: str | None = "auto",
        control: str | None = None,
        match: str | None = None,
        relative: str | None = None,
        only: Only | None = None,
        against: str | None = None,
        fdr: float = USUAL_FDR,
        sensitivity: float | None = None,
    ) -> pd.DataFrame:
        """Test each population's median in each stain, and its share of its parent, as `compare` tests one.

        `q` is by Benjamini-Hochberg over all rows that have a p. With `sensitivity`, a finding (q <= `fdr`)
        names a gate if shifting it by that percentage of an axis loses the finding.
        """
        with self._messages.as_warnings():
            asked = ask(self._experiment, by, paired_by, test, unit, control, match, relative, only, against)
            scope = find_scope(asked, self._state.channels, populations, channels, fdr, sensitivity)
            found = run_screen(scope, self._state.measure(scope.request))
            self._messages.say("warning", *cautions_on(found))
        return pd.DataFrame(ScreenTable(found).columns)

    def declare_equivalent_settings(self, equivalent: bool = True) -> None:
        """Compare samples whatever their voltages, cytometers and matrices, as suits gains matched daily."""
        with self._messages.lock:
            self._state.inputs.experiment = replace(self._experiment, equivalent_settings=bool(equivalent))

    def set_cofactor(self, channel: str, cofactor: float) -> None:
        """Set the cofactor of a channel's arcsinh ratios."""
        with self._messages.lock:
            names = self._state.channels.names_of([self._state.channels.spelling(channel)])
            self._state.inputs.experiment = with_cofactor(self._experiment, names, cofactor)

    def save(self, path: File) -> None:
        """Write a .cytomedian workspace, which the window, the command line and `Study` open.

        A file there that holds other work is kept as NAME.replaced-1.cytomedian, with a warning.
        """
        check_destination(_path(path), (".cytomedian",), files_of(self._experiment))
        with self._messages.as_warnings():
            if kept := store_keeping_other_work(self._experiment, _path(path), self._seen_workspaces):
                self._messages.say("warning", kept)
            self._seen_workspaces.add(digest(_path(path)))

    def __repr__(self) -> str:
        return "\n  ".join(self._description())

    def _repr_html_(self) -> str:
        title, *lines = map(html.escape, self._description())
        return f"<p><b>{title}</b><br>{'<br>'.join(lines)}</p>{self.samples.to_html(max_rows=10)}"

    def _description(self) -> Iterator[str]:
        experiment = self._experiment
        events = sum(entry.events for entry in experiment.samples)
        yield f"Study of {counted(len(experiment.samples), 'sample')} and {counted(events, 'event')}"
        labels = {
            each.label: None for entry in experiment.samples for each in experiment.channels_of(entry.id)
        }
        lists = {
            "Channels": list(labels),
            "Populations": [path_label(path) for path in population_paths(experiment)],
            "Tags": list(experiment.tag_names),
            "Failures": self._state.inputs.failures,
        }
        yield from (f"{title}: {few_of(names, MOST_LISTED)}" for title, names in lists.items() if names)

    @property
    def _experiment(self) -> Experiment:
        return self._state.experiment


@lru_cache(maxsize=16)
def _channel_index(names: tuple[str, ...]) -> pd.Index:
    """Return an index of channels. It is cached, as making one takes longer than a drag's medians do."""
    return pd.Index(list(names), name="channel")


def _path(file: File) -> Path:
    if not os.fspath(file):
        raise CytomedianError("The name of a file is empty.")
    return Path(file).expanduser().absolute()


def _frame(table: Table) -> pd.DataFrame:
    """Convert a table to a DataFrame. A blank is NaN, as when pandas reads the CSV."""
    rows = [[np.nan if cell is None else cell for cell in row] for row in table.rows()]
    return pd.DataFrame(rows, columns=list(table.columns))
