"""The menus above a figure: its controls, how its samples are combined, and its options."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from cytomedian.model.compare_figures import Bars, Combine, CompareFigure, GroupTest, Relative, View
from cytomedian.model.tags import key_of_value, same_value
from cytomedian.operations.tags.controls import tag_values, values_among
from cytomedian.phrases import counted
from cytomedian.report.comparing.group_tests import TESTS
from cytomedian.report.figures.channels import channel_choices
from cytomedian.report.figures.plan import COMBINES, HEATMAPS, Plan
from cytomedian.report.figures.tags import likely_series, shown_samples
from cytomedian_ui.window.compare.forms import CofactorForm, OrderForm, RowsForm
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.tags.control_edits import mark_controls, match_controls, tag_as_controls
from cytomedian_ui.window.widgets.menus import add_choice, add_choices, submenu

_COMBINE_LABELS = {Combine.MEDIAN: "Median of the samples", Combine.POOL: "Pooled events"}
_COMBINE_TIPS = {
    Combine.MEDIAN: "The median of each sample's own value, so that every sample weighs the same",
    Combine.POOL: "The statistic of the samples' events taken together, so that larger samples weigh more",
}
_BARS = {
    Bars.MEDIAN: "Median",
    Bars.QUARTILES: "Median and quartiles",
    Bars.SD: "Mean and SD",
    Bars.SEM: "Mean and SEM",
}
_AXES = {None: "As suits the values", False: "Linear", True: "Log"}
_EQUIVALENT_TIP = (
    "For a cytometer whose gains are set each day to give the same values. Samples are then compared "
    "whatever their voltages, cytometers and matrices, and every legend says so"
)
_FEW_EVENTS = 10, 20, 50, 100, 200, 500, 1000, 5000
_SHIFT_PERCENTS = 1.0, 2.0, 5.0
_FDRS = 0.01, 0.05, 0.1, 0.2


@dataclass(frozen=True)
class FigureMenus:
    """Fills the menus for a figure as it is at this moment."""

    parent: QWidget
    document: Document
    plan: Plan
    change: Callable[..., None]
    """Takes the fields of the `CompareFigure` to change, by keyword."""

    @property
    def _figure(self) -> CompareFigure:
        return self.plan.figure

    def controls(self, menu: QMenu) -> QMenu:
        """Fill the menu of controls. A tag alone marks nothing: its value is always the user's choice."""
        document, experiment = self.document, self.plan.experiment
        rule = experiment.controls
        for tag in experiment.tag_names:
            values = submenu(menu, tag)
            for value in tag_values(experiment, tag):
                marked = rule is not None and rule.tag == tag and bool(same_value(tag, value, [rule.value]))
                add_choice(values, value, marked, partial(mark_controls, document, tag, value))
        menu.addAction("The selected samples", lambda: tag_as_controls(document, document.selected_ids))
        if rule is not None:
            menu.addAction("No controls", partial(mark_controls, document, "", ""))
            menu.addSeparator()
            tags = {"": "Nothing"} | {tag: tag for tag in experiment.tag_names if tag != rule.tag}
            add_choices(submenu(menu, "Matched by"), tags, rule.match, partial(match_controls, document))
        return menu

    def combining(self, menu: QMenu) -> QMenu:
        """Fill the menu of ways to combine samples. A heatmap of populations also picks a sample or value."""
        figure = self._figure
        single = figure.is_of_one_subject
        entries = shown_samples(figure, self.plan.experiment)
        alone = partial(self._combine, Combine.NONE, "")
        if single:
            current = self.plan.lead.id if figure.combine is Combine.NONE else None
            names = {entry.id: entry.name for entry in entries}
            add_choices(submenu(menu, "One sample"), names, current, alone)
        else:
            add_choice(menu, "Each sample", figure.combine is Combine.NONE, alone)
        menu.setToolTipsVisible(True)
        for way in COMBINES[figure.view]:
            tags = submenu(menu, _COMBINE_LABELS[way])
            tags.menuAction().setToolTip(_COMBINE_TIPS[way])
            chosen = figure.combine_by if figure.combine is way else None
            add_choice(tags, "All together", chosen == "", partial(self._combine, way, ""))
            for tag in self.plan.experiment.tag_names:
                if not single:
                    add_choice(tags, f"By {tag}", chosen == tag, partial(self._combine, way, tag))
                    continue
                first = {entry.tag(tag): entry.id for entry in reversed(entries)}
                values = {first[value]: value for value in values_among(entries, tag)}
                current = first.get(self.plan.lead.tag(tag)) if chosen == tag else None
                add_choices(submenu(tags, tag), values, current, partial(self._combine, way, tag))
        return menu

    def options(self, menu: QMenu) -> None:
        figure, experiment, change = self._figure, self.plan.experiment, self.change
        if figure.view not in (View.GROUPS, View.SCREEN, View.RESPONSE, View.PLATE):
            orders = {"": "As opened"} | {tag: f"By {tag}" for tag in experiment.tag_names}
            add_choices(submenu(menu, "Sort"), orders, figure.sort_by, lambda tag: change(sort_by=tag))
        menu.addSeparator()
        self._of_the_view(menu)
        menu.addSeparator()
        counts = {count: counted(count, "event") for count in sorted({*_FEW_EVENTS, experiment.few_events})}
        add_choices(submenu(menu, "Flag populations under"), counts, experiment.few_events, self._flag_under)
        equivalent = experiment.equivalent_settings
        add_choice(
            menu,
            "Declare settings equivalent",
            equivalent,
            partial(self._declare, not equivalent),
            _EQUIVALENT_TIP,
        )
        if (figure.relative is Relative.ARCSINH_RATIO or figure.view is View.SCREEN) and self.plan.axes:
            menu.addAction(
                "Cofactor of the ratio…", lambda: CofactorForm(self.parent, self.document, self.plan).open()
            )
        if figure.view is not View.TITRATION:
            noun = "findings" if figure.view is View.SCREEN else "differences"
            shifts = submenu(menu, f"Flag {noun} lost to gate shifts")
            sizes = {0.0: "No"} | {each: f"Shifts of {each:g}% of each axis" for each in _SHIFT_PERCENTS}
            add_choices(shifts, sizes, figure.shift_percent, self._flag_fragile)
            shifts.setEnabled(figure.combine is not Combine.POOL)

    def _of_the_view(self, menu: QMenu) -> None:
        figure, plan, change = self._figure, self.plan, self.change

        def toggle(text: str, field: str) -> None:
            ticked = getattr(figure, field)
            add_choice(menu, text, ticked, partial(change, **{field: not ticked}))

        if figure.view in HEATMAPS:
            menu.addAction("Rows and columns…", lambda: RowsForm(self.parent, plan, change).open())
            toggle("A range of colours for each column", "colour_by_column")
        if figure.may_hide_controls:
            toggle("Show the controls' own rows", "show_controls")
        if plan.histograms:
            toggle("Smooth the histograms", "smooth")
        if figure.view is View.SCREEN and plan.group_by:
            self._of_screen(menu)
        if figure.view is View.GROUPS and plan.group_by:
            self._of_tests(menu)
            menu.addSeparator()
            self._of_dots(menu)
        if figure.view is View.RESPONSE:
            others = ((tag,) for tag in plan.experiment.tag_names if tag != plan.dose)
            lines = {
                tags: f"By {' and '.join(tags)}" if tags else "One"
                for tags in (likely_series(plan.subjects, plan.dose), (), *others)
            }
            add_choices(submenu(menu, "Lines"), lines, plan.lines_by, lambda tags: change(lines_by=tags))
            self.combining(submenu(menu, "Dots"))

    def _of_tests(self, menu: QMenu) -> None:
        figure, plan, change = self._figure, self.plan, self.change
        tests = {
            test: TESTS[test, bool(plan.pair_by)].name if test else "None" for test in (*GroupTest, None)
        }
        add_choices(submenu(menu, "Test"), tests, figure.test, lambda test: change(test=test))
        groups = {value: value for value in plan.design.levels[0]}
        add_choices(submenu(menu, "First group"), groups, plan.first_group, self._put_first)
        alone = plan.against_first
        add_choice(menu, "Test only against the first group", alone, partial(change, against_first=not alone))
        self._of_replicates(menu)

    def _of_screen(self, menu: QMenu) -> None:
        figure, plan, change = self._figure, self.plan, self.change
        tests = {test: TESTS[test, bool(plan.pair_by)].name for test in GroupTest}
        add_choices(submenu(menu, "Test"), tests, figure.test, lambda test: change(test=test))
        rates = {rate: f"{100 * rate:g}%" for rate in sorted({*_FDRS, figure.fdr})}
        add_choices(submenu(menu, "False discovery rate"), rates, figure.fdr, lambda rate: change(fdr=rate))
        self._of_replicates(menu)
        ways = {each: each.value.replace("_", " ").capitalize() for each in Relative}
        add_choices(
            submenu(menu, "Against controls"), ways, figure.relative, lambda way: change(relative=way)
        )
        tags = {"": "Nothing"} | {tag: tag for tag in plan.experiment.tag_names if tag != plan.group_by}
        add_choices(
            submenu(menu, "Test within each"), tags, figure.split_by, lambda tag: change(split_by=tag)
        )

    def _of_replicates(self, menu: QMenu) -> None:
        plan, change = self.plan, self.change
        tags = (tag for tag in plan.experiment.tag_names if tag not in plan.factors)
        units = {"": "Each sample stands alone"} | {tag: f"Those of one {tag} are one dot" for tag in tags}
        add_choices(submenu(menu, "Replicates"), units, plan.unit, lambda tag: change(unit=tag))

    def _of_dots(self, menu: QMenu) -> None:
        figure, plan, change = self._figure, self.plan, self.change
        if plan.axes:
            chosen, more = figure.more_channels, submenu(menu, "More channels")
            add_choice(more, "None", not chosen, partial(change, more_channels=()))
            more.addSeparator()
            channels = (each for each, _ in channel_choices(plan.experiment, plan.lead))
            labels = {each.name: each.label for each in channels if each.name != plan.channel_names[0]}
            for name, text in labels.items():
                toggled = tuple(each for each in labels if (each in chosen) != (each == name))
                add_choice(more, text, name in chosen, partial(change, more_channels=toggled))
        menu.addAction(
            "Order…", lambda: OrderForm(self.parent, plan, lambda order: change(order=order)).open()
        )
        add_choices(submenu(menu, "Bars"), _BARS, figure.bars, lambda bars: change(bars=bars))
        add_choices(submenu(menu, "Axis"), _AXES, figure.log_axis, lambda log: change(log_axis=log))

    def _put_first(self, value: str) -> None:
        order = self._figure.order
        self.change(first_group=value, order=order and (value, *(each for each in order if each != value)))

    def _declare(self, equivalent: bool) -> None:
        self.document.edit("Declare settings equivalent", partial(replace, equivalent_settings=equivalent))

    def filtering(self, menu: QMenu) -> QMenu:
        figure, experiment, change = self._figure, self.plan.experiment, self.change
        everyone = partial(change, only=(), only_samples=())
        add_choice(menu, "All", not (figure.only or figure.only_samples), everyone)
        ids = tuple(each.id for each in experiment.samples if each.id in self.document.selected_ids)
        selected = partial(change, only=(), only_samples=ids)
        add_choice(
            menu,
            f"The {counted(len(ids), 'sample')} selected in the list",
            figure.only_samples == ids,
            selected,
        )
        menu.addSeparator()
        for tag in experiment.tag_names:
            values = submenu(menu, tag)
            for value in tag_values(experiment, tag):
                key = tag, key_of_value(tag, value)
                rest = tuple(pair for pair in figure.only if (pair[0], key_of_value(*pair)) != key)
                only = (*rest, (tag, value)) if rest == figure.only else rest
                add_choice(values, value, rest != figure.only, partial(change, only=only))
        return menu

    def _combine(self, way: Combine, tag: str, sample_id: str | None = None) -> None:
        if sample_id is not None:
            self.document.select_sample(sample_id)
        self.change(combine=way, combine_by=tag)

    def _flag_under(self, count: int) -> None:
        self.document.edit("Change the flag for few events", partial(replace, few_events=count))

    def _flag_fragile(self, percent: float) -> None:
        """Set the gate shift to flag by. A plain figure turns to differences, as only those are flagged."""
        plain = percent and self._figure.relative is Relative.NONE and self._figure.view is not View.SCREEN
        self.change(shift_percent=percent, relative=Relative.DIFFERENCE if plain else self._figure.relative)
