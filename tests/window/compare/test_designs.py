"""The Groups view, worked with the mouse: replicates, withheld tests, two factors, and lost choices."""

from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QPushButton

import cytomedian as cm
from cytomedian.formats.workspace.file import write_workspace
from cytomedian.model.compare_figures import CompareFigure, CompareSettings, Relative, View
from cytomedian.model.experiment import Controls
from cytomedian.model.scales import Log
from cytomedian.operations.tags.edits import remove_tag
from cytomedian.report.figures.planning import plan_figure
from cytomedian_ui.figures.compare.dot_plot import DotPlot
from cytomedian_ui.window.compare.forms import CofactorForm, OrderForm
from tests.report.comparing.studies import experiment_of, pairs
from tests.window.comparing import Comparing
from tests.window.hands import LEFT, PLAIN

PAIRED = CompareFigure(view=View.GROUPS, channel="PE-A", group_by="stim", pair_by="donor")


class Analyst(Comparing):
    def __init__(self, user, folder, rows, figure=PAIRED, **settings):
        super().__init__(user)
        self.document.reset(replace(experiment_of(folder, rows), compare=CompareSettings(figure), **settings))
        self.go("Compare")

    def click_option(self, *texts):
        """Open the Options menu and click through it."""
        (menu := self.choices.options_menu).popup(
            self.choices.options.mapToGlobal(self.choices.options.rect().center())
        )
        for text in texts:
            action = next(each for each in menu.actions() if each.text().startswith(text))
            QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
            if text != texts[-1]:
                menu = next(each for each in menu.findChildren(QMenu) if each.menuAction() is action)
                self.user.wait_until(menu.isVisible)
        assert QApplication.activePopupWidget() is None
        self.settle()

    @property
    def tests(self):
        return self.copied_tables()[-1]

    @property
    def footnotes(self):
        return " ".join(self.figure.footnotes)


def test_a_test_across_voltages_waits_for_the_settings_to_be_declared_equivalent(user, tmp_path):
    analyst = Analyst(user, tmp_path, pairs(lambda d, s: {"pe": {"voltage": str(400 + s)}}))
    assert (analyst.tests[0]["p"], analyst.figure.body.brackets) == ("", [])
    assert "No test: another voltage" in analyst.footnotes
    analyst.click_option("Declare settings equivalent")
    assert (float(analyst.tests[0]["p"]), "declared equivalent" in analyst.figure.subtitle) == (2 / 64, True)
    analyst.document.undo()
    analyst.settle()
    assert analyst.tests[0]["p"] == ""


def test_replicates_are_one_dot_and_a_condition_becomes_a_second_factor(user, tmp_path):
    rows = [
        row | {"level": row["level"] + k, "cohort": "ab"[row["donor"] > "D2"]}
        for row in pairs()
        for k in (0, 2)
    ]
    analyst = Analyst(user, tmp_path, rows)
    column = analyst.figure.body.plot.columns[0]
    assert (len(column.dots), column.dots[0].value - column.replicates[0][0]) == (6, pytest.approx(1))
    assert (analyst.tests[0]["n_a"], "Each dot is one donor" in analyst.footnotes) == ("6", True)
    analyst.pick(analyst.choices.pair_by, "nothing")
    analyst.pick(analyst.choices.group_by, "cohort")
    assert "differ in stim, so they are not replicates" in analyst.footnotes
    analyst.click(analyst.choices.offer)
    analyst.pick(analyst.choices.pair_by, "donor")
    found = [(row["term"] or row["group_b"], row["test"], bool(row["p"])) for row in analyst.tests]
    assert found == [
        *((term, "Split-plot ANOVA", True) for term in ("cohort", "stim", "cohort:stim")),
        *((f"b · {stim}", "Mann-Whitney", True) for stim in ("none", "IL-6")),
    ]


def test_a_dot_plot_is_arranged_from_its_options_and_saved_whole(user, tmp_path):
    rows = [*pairs(), *(row | {"stim": "IL-2", "level": 3 * row["level"]} for row in pairs()[::2])]
    analyst = Analyst(user, tmp_path / "tubes", rows)
    assert [row["test"] for row in analyst.tests] == ["Friedman", *["Wilcoxon signed-rank"] * 3]
    for texts in (
        ["Test only against"],
        ["Bars", "Mean and SEM"],
        ["Axis", "Log"],
        ["More channels", "APC"],
        ["Order"],
    ):
        analyst.click_option(*texts)
    form = analyst.pane.findChild(OrderForm)
    analyst.click(next(each for each in form.findChildren(QPushButton) if each.text() == "Down"))
    analyst.click(form.confirm)
    plot, (grid, bars, tests) = analyst.figure.body.plot, analyst.copied_tables()
    assert [(each.block, each.name) for each in plot.columns[2:5]] == [
        ("PE-A", "IL-2"),
        ("APC-A", "IL-6"),
        ("APC-A", "none"),
    ]
    values = [float(row["PE-A: IL-6"]) for row in grid]
    assert float(bars[0]["mean + SEM"]) == pytest.approx(np.mean(values) + np.std(values, ddof=1) / 6**0.5)
    assert ([row["group_a"] for row in tests], type(plot.scale)) == (["", "none", "none"] * 2, Log)
    analyst.save("Save the numbers", tmp_path / "plot.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plot.xlsx")
    assert [book[name].max_row - 1 for name in ("Medians", "Bars", "Tests")] == [36, 6, 6]


def test_groups_start_against_the_controls_with_the_numbers_of_python(user, tmp_path):
    rows = [*pairs(), *(row | {"stim": "IL-2", "level": 3 * row["level"]} for row in pairs()[::2])]
    analyst = Analyst(user, tmp_path, rows, controls=Controls("stim", "none", "donor"))
    write_workspace(analyst.document.settled, tmp_path / "study.cytomedian")
    wanted = cm.Study(tmp_path / "study.cytomedian").compare(
        None, "median", "PE-A", by="stim", paired_by="donor", against="none"
    )
    overall, *tests = analyst.tests
    assert [float(row["p_adjusted"]) for row in tests] == wanted["p_adjusted"].tolist() == [4 / 64] * 2
    assert analyst.figure.body.plot.overall == {"": ("Friedman", float(overall["p"]))}
    assert analyst.live.plan.as_shown.against_first is True
    analyst.click_option("Test only against")
    assert len(analyst.figure.body.plot.brackets) == 3
    analyst.choose(analyst.choices.among, "donor", "D1")
    assert (analyst.footnotes.count("No test"), isinstance(analyst.figure.body, DotPlot)) == (1, True)


def test_doses_start_against_the_dose_that_the_controls_have(tmp_path):
    rows = [
        {"level": 1000 + dose, "dose": str(dose), "stim": "IL-6" if dose else "none"} for dose in (10, 0, 1)
    ]
    experiment = replace(experiment_of(tmp_path, rows), controls=Controls("stim", "none"))
    assert plan_figure(CompareFigure(view=View.GROUPS, group_by="dose"), experiment).against == "0"


def test_a_lost_pairing_tag_is_an_error_until_the_user_goes_on_without_it(user, tmp_path):
    analyst = Analyst(user, tmp_path, pairs())
    analyst.document.edit("Remove the tag", lambda each: remove_tag(each, "donor"))
    analyst.settle()
    assert (analyst.figure, "pairs by the tag donor" in analyst.canvas.message) == (None, True)
    analyst.click(analyst.choices.offer)
    assert analyst.tests[0]["test"] == "Mann-Whitney"


def test_the_cofactor_is_typed_in_its_own_form(user, tmp_path):
    figure = CompareFigure(channels=("PE-A",), relative=Relative.ARCSINH_RATIO)
    analyst = Analyst(user, tmp_path, pairs(donors=1), figure, controls=Controls("stim", "none"))
    analyst.click_option("Cofactor")
    form = analyst.pane.findChild(CofactorForm)
    for typed, refused in (("0", True), ("500", False)):
        form.cofactor.selectAll()
        QTest.keyClicks(form.cofactor, typed)
        QTest.keyClick(form.cofactor, Qt.Key.Key_Return)
        assert form.isVisible() == refused
    analyst.settle()
    assert "with cofactor 500" in analyst.footnotes


def test_a_dose_response_is_copied_with_its_intervals_and_its_fit_and_a_titration_goes_by_dose(
    user, tmp_path
):
    rows = [{"dose": str(x), "level": 1000 + 1e4 * x / (x + 100)} for x in (1000, 0, 300, 10, 30, 100, 3000)]
    analyst = Analyst(user, tmp_path, rows, CompareFigure(view=View.RESPONSE, channel="PE-A"))
    QTest.mouseClick(analyst.choices.fit, LEFT, PLAIN, analyst.choices.fit.rect().center())
    analyst.settle()
    _, (bar, *_), (fit,) = analyst.copied_tables()
    assert float(bar["ci95_low"]) < float(bar["median"]) < float(bar["ci95_high"])
    assert [float(fit[key]) for key in ("ec50", "ec50_low", "slope")] == pytest.approx(
        [100, 100, 1], rel=1e-2
    )
    analyst.press("Titration")
    assert [int(row["dose"]) for row in analyst.copied()] == sorted(int(row["dose"]) for row in rows)


def test_the_numbers_of_mice_are_not_the_first_axis_of_a_dose_response(tmp_path):
    rows = [{"level": 1000, "mouse": str(mouse), "dose": str(mouse % 2)} for mouse in range(4)]
    assert plan_figure(CompareFigure(view=View.RESPONSE), experiment_of(tmp_path, rows)).dose == "dose"
