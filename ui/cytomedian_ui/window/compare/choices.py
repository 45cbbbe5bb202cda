"""The row above a figure. It reads as a sentence: median of pSTAT3 in CD4 T by stimulus paired by donor."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QMenu, QWidget

from cytomedian.model.channels import Channel
from cytomedian.model.compare_figures import Combine, CompareFigure, Relative, View
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import ROOT_NAME, Population
from cytomedian.model.statistics import (
    CHANNEL_STATISTICS,
    EVENTS,
    MEDIAN,
    PERCENT_OF_PARENT,
    PERCENT_OF_TOTAL,
    Statistic,
)
from cytomedian.phrases import counted
from cytomedian.report.comparing.controls import formula_of
from cytomedian.report.figures.channels import channel_choices
from cytomedian.report.figures.plan import HEATMAPS, MANY_CHANNELS, Plan
from cytomedian.report.figures.tags import likely_controls, samples_by_plate, shown_samples, values_by_key
from cytomedian.report.measuring.request import NamePath
from cytomedian_ui.figures.compare.sheet import Sheet
from cytomedian_ui.window.compare.channel_list import ChannelList
from cytomedian_ui.window.compare.menus import FigureMenus
from cytomedian_ui.window.compare.offers import NextStep, offer_for, offer_of_power, remedy_for
from cytomedian_ui.window.compare.pickers import Picker, PopupField, Sentence
from cytomedian_ui.window.compare.screen_choices import ScreenChoices
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import clear_menu
from cytomedian_ui.window.widgets.parts import button, icon_button, literal, panel, popup_menu, row, tooltip
from cytomedian_ui.window.widgets.percentile import PercentileForm

_RELATIVES = {
    Relative.NONE: ("As measured", ""),
    Relative.DIFFERENCE: ("Difference", "from"),
    Relative.FOLD: ("Fold", "over"),
    Relative.ARCSINH_RATIO: ("Arcsinh ratio", "to"),
}
"""The label of each way to compare, and the word that joins it to the controls."""
_SEVERAL = ""
"""The entry for several populations in their list. No gate has this id."""


class ChoiceRow(Sentence):
    """The row of a figure's choices, which shows only those that bear on its view."""

    def __init__(self, shell: Shell, change: Callable[..., None]) -> None:
        """Build the row. `change` takes the fields of the `CompareFigure` to change, by keyword."""
        super().__init__()
        self._shell, self._document, self._change = shell, shell.document, change
        self._plan: Plan | None = None
        self._likely_controls: Controls | None = None
        """While there are no controls, those that the list of ways to compare names."""
        self.statistic = Picker[Statistic | None]("Statistic", "", "", self._pick_statistic)
        self.channel = Picker[str]("Channel", "of", "The channel to show", lambda name: change(channel=name))
        self.channels = PopupField("Channels", "of", "The channels to show", self._channel_list)
        self.population = Picker("Population", "in", "The selected population", self._pick_population)
        tip = "Each sample alone, the median of a group's values, or a group's events pooled"
        self.combine = PopupField("Samples", "for", tip, lambda: self._menus.combining(popup_menu(self)))
        self.group_by = Picker[str](
            "Groups",
            "by",
            "The tag that makes the groups",
            lambda tag: change(group_by=tag, first_group=None, second_group="", order=()),
        )
        tip = "A second factor, such as a cohort. The groups are then compared within each of its values"
        self.split_by = Picker[str]("Second factor", "and", tip, lambda tag: change(split_by=tag))
        tip = "The tag that partners share, such as their donor"
        self.pair_by = Picker[str]("Pairs", "paired by", tip, lambda tag: change(pair_by=tag))
        tip = "A tag that holds numbers, such as a dose, a time or a dilution"
        self.dose = Picker[str]("Dose", "against", tip, lambda tag: change(dose=tag))
        self.fit = QCheckBox("Fit EC50")
        self.fit.setToolTip("Fit a four-parameter logistic curve to each line")
        self.fit.clicked.connect(lambda checked: change(fit=checked))
        tip = "Some samples share a well, so there are several plates"
        self.plate = Picker[int]("Plate", "on plate", tip, lambda index: change(plate=index))
        self.relative = Picker[Relative]("Against controls", "", "", self._pick_relative)
        tip = "The samples that the others are compared with"
        self.controls = PopupField("Controls", "to", tip, lambda: self._menus.controls(popup_menu(self)))
        tip = "The samples that the figure shows"
        self.among = PopupField("Filter", "among", tip, lambda: self._menus.filtering(popup_menu(self)))
        self.options_menu = QMenu(self)
        self.options_menu.aboutToShow.connect(self._fill_options)
        self.options = icon_button(
            "tune-variant", "More choices for this figure", self.options_menu, "Options"
        )
        self._offer: NextStep | None = None
        self._next_step: NextStep | None = None
        self._remedy: NextStep | None = None
        self.offer = button("", lambda: self._offer and self._offer.take(), primary=True)
        self.screen_choices = screen = ScreenChoices(self, change)
        what = screen.style, self.statistic, self.channel, self.channels
        where = self.population, screen.populations, self.combine
        groups = self.group_by, screen.second, screen.first, self.split_by, self.pair_by
        self._against = panel(row(self.relative, self.controls, spacing=7))
        self.set_parts(
            *what, *where, *groups, self.dose, self.plate, self.among, self._against, self.fit, self.offer
        )

    def follow(self, plan: Plan) -> None:
        self._plan, figure = plan, plan.figure
        view, frequency = figure.view, figure.statistic.is_frequency
        plates = list(samples_by_plate(shown_samples(figure, plan.experiment))) if view is View.PLATE else []
        is_relative = figure.relative is not Relative.NONE
        splits = view is View.GROUPS or (view is View.SCREEN and bool(figure.split_by))
        several = len(plan.experiment.samples) > 1
        of_one_sample = figure.is_of_one_subject and figure.combine is Combine.NONE
        shown: dict[QWidget, bool] = {
            self.statistic: view not in (View.TITRATION, View.SCREEN),
            self.channel: bool(plan.axes) and view not in MANY_CHANNELS,
            self.channels: bool(plan.axes) and view in MANY_CHANNELS,
            self.population: view not in (View.POPULATIONS, View.SCREEN)
            and not (view is View.SAMPLES and frequency),
            self.combine: view in HEATMAPS and several,
            self.group_by: figure.is_grouped and bool(plan.group_by),
            self.split_by: bool(plan.group_by) and len(plan.experiment.tag_names) > 1 and splits,
            self.pair_by: figure.is_grouped and bool(plan.group_by),
            self.dose: view in (View.RESPONSE, View.TITRATION) and bool(plan.dose),
            self.fit: view is View.RESPONSE,
            self.plate: len(plates) > 1,
            self._against: is_relative or (several and view not in (View.TITRATION, View.SCREEN)),
            self.controls: is_relative,
            self.among: bool(figure.only or figure.only_samples) or (several and not of_one_sample),
        }
        self._likely_controls = None if plan.experiment.controls else likely_controls(plan.experiment)
        self._display_statistic(figure, plan.path)
        self._display_subject(plan)
        self._display_tags(plan)
        self.screen_choices.follow(plan)
        if plates:
            self.plate.display(dict(enumerate(plates)), figure.plate if figure.plate < len(plates) else 0)
        self._next_step = offer_for(plan, self._shell, self._change)
        self._show_offer()
        for part, visible in shown.items():
            part.setVisible(visible)

    def follow_sheet(self, sheet: Sheet) -> None:
        self._remedy = offer_of_power(sheet.screen, self._change) or remedy_for(sheet.values, self._shell)
        self._show_offer()

    def _show_offer(self) -> None:
        self._offer = self._next_step or self._remedy
        self.offer.setText(literal(self._offer.text) if self._offer else "")
        self.offer.setToolTip(tooltip(self._offer.why) if self._offer else "")
        self.offer.setVisible(self._offer is not None)

    def _display_statistic(self, figure: CompareFigure, path: NamePath) -> None:
        depths = range(len(path) - (figure.view not in HEATMAPS) * 2, 0, -1)
        shares = (Statistic.percent_of(path[:depth]) for depth in depths)
        usual = MEDIAN, PERCENT_OF_PARENT, *shares, PERCENT_OF_TOTAL, EVENTS, *CHANNEL_STATISTICS
        statistic, statistics = figure.statistic, dict.fromkeys((*usual, figure.statistic))
        labels: dict[Statistic | None, str] = {each: each.label for each in statistics}
        tips = (each.formula for each in statistics)
        self.statistic.display(labels | {None: "Percentile…"}, statistic, tips)
        self.statistic.setToolTip(tooltip(f"{statistic.label}: {statistic.formula}"))
        offered = [each for each in Relative if each is not Relative.ARCSINH_RATIO or statistic.is_location]
        ways = {each: _RELATIVES[each][0] for each in offered}
        if self._likely_controls and figure.relative is Relative.NONE:
            named = _controls(self._likely_controls)
            ways |= {each: " ".join((*_RELATIVES[each], named)) for each in offered[1:]}
        self.relative.display(ways, figure.relative)
        self.controls.word.setText(_RELATIVES[figure.relative][1])
        formula = "" if figure.relative is Relative.NONE else formula_of(figure.relative, statistic)
        self.relative.setToolTip(tooltip("Compare each sample with its control", formula))

    def _display_subject(self, plan: Plan) -> None:
        if plan.axes:
            labels = {each.name: each.label for each in self._channels(plan)}
            self.channel.display(labels, plan.axes[0][0].name)
            self.channel.word.setText("Titration of" if plan.figure.view is View.TITRATION else "of")
            self.channels.display(counted(len(plan.axes), "channel"))
        gates = self._document.gates
        tree: dict[Population, str] = {None: ROOT_NAME}
        tree |= {gate.id: "   " * len(gates.path(gate.parent)) + gate.name for gate in gates}
        are_several = plan.figure.view is View.GROUPS and len(plan.paths) > 1
        if plan.figure.view is View.GROUPS and gates:
            tree[_SEVERAL] = counted(len(plan.paths), "population") if are_several else "Several…"
        self.population.display(tree, _SEVERAL if are_several and gates else self._document.population)
        self.population.word.setText("in" if plan.axes else "for")

    def _display_tags(self, plan: Plan) -> None:
        figure, rule, tags = plan.figure, plan.experiment.controls, plan.experiment.tag_names
        self.combine.display(_combined(plan))
        self.among.display(_among(figure))
        self.among.set_marked(bool(figure.only or figure.only_samples))
        self.controls.display(_controls(rule))
        if figure.is_grouped and plan.group_by:
            others = {tag: tag for tag in tags if tag != plan.group_by}
            self.group_by.display({tag: tag for tag in tags}, plan.group_by)
            self.split_by.display({"": "–"} | others, "".join(plan.factors[1:]))
            others.pop(figure.split_by, None)
            self.pair_by.display({"": "nothing"} | others, plan.pair_by)
        if figure.view in (View.RESPONSE, View.TITRATION) and plan.dose:
            self.dose.display({tag: tag for tag in plan.dose_tags}, plan.dose)
        self.fit.setChecked(figure.fit)

    @property
    def _menus(self) -> FigureMenus:
        assert self._plan is not None
        return FigureMenus(self, self._document, self._plan, self._change)

    def _fill_options(self) -> None:
        clear_menu(self.options_menu)
        self._menus.options(self.options_menu)

    def _channels(self, plan: Plan) -> list[Channel]:
        """Return the channels to offer, with the current sample's own markers, as the figure has them."""
        current = self._shell.channels() if plan.lead.id == self._document.sample_id else ()
        own = {channel.name: channel for channel in current}
        return [own.get(channel.name, channel) for channel, _ in channel_choices(plan.experiment, plan.lead)]

    def _channel_list(self) -> ChannelList:
        plan = self._menus.plan
        shown = {channel.name: channel for channel, _ in plan.axes}
        offered = {channel.name: channel for channel in self._channels(plan)}
        every = [*offered.values(), *(each for name, each in shown.items() if name not in offered)]
        return ChannelList(self, every, set(shown), lambda names: self._change(channels=names))

    def _pick_population(self, population: Population) -> None:
        if population == _SEVERAL:
            self.follow(self._menus.plan)
            self._shell.messages.note(
                "Select several populations in the tree: drag across them, or click with Ctrl or Shift."
            )
        else:
            self._document.select_population(population)
            if self._menus.plan.figure.more_gates:
                self._change(more_gates=())

    def _pick_relative(self, relative: Relative) -> None:
        """Compare in this way, and take the controls that its entry in the list named."""
        is_first = self._menus.plan.figure.relative is Relative.NONE and relative is not Relative.NONE
        if is_first and (rule := self._likely_controls):
            self._document.edit("Mark controls", lambda experiment: replace(experiment, controls=rule))
        self._change(relative=relative)

    def _pick_statistic(self, statistic: Statistic | None) -> None:
        if statistic is None:
            self.follow(self._menus.plan)
            PercentileForm(self, self._pick_statistic).open()
        else:
            self._change(statistic=statistic)


def _combined(plan: Plan) -> str:
    figure, by = plan.figure, plan.figure.combine_by
    if figure.combine is Combine.NONE:
        return plan.lead.name if figure.is_of_one_subject else "each sample"
    how = "median" if figure.combine is Combine.MEDIAN else "pool"
    if not by:
        return f"{how} of all"
    return f"{how} of {by} = {plan.lead.tag(by)}" if figure.is_of_one_subject else f"{how} by {by}"


def _among(figure: CompareFigure) -> str:
    chosen = [counted(len(figure.only_samples), "chosen sample")] if figure.only_samples else []
    tags = (f"{tag} = {' or '.join(values)}" for tag, values in values_by_key(figure.only).items())
    return ", ".join((*chosen, *tags)) or "all samples"


def _controls(rule: Controls | None) -> str:
    if rule is None:
        return "Choose controls"
    return f"{rule.tag} = {rule.value}" + (f", by {rule.match}" if rule.match else "")
