"""Suggests the next step for a figure. It would change the numbers, so only the user takes it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

from cytomedian.model.compare_figures import Combine, GroupTest, Relative, View
from cytomedian.model.experiment import Experiment
from cytomedian.operations.tags.controls import may_be_control
from cytomedian.report.comparing.caveats import OTHER_GAIN, Caveat, union, why_incomparable
from cytomedian.report.comparing.design import design_of
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import likely_controls, likely_match, likely_pairing
from cytomedian.report.figures.values import Values
from cytomedian.report.screening.screen import Screen
from cytomedian_ui.window.channels.feature import Channels
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.tags.control_edits import match_controls, tag_as_controls
from cytomedian_ui.window.tags.feature import Tags


@dataclass(frozen=True, slots=True)
class NextStep:
    """A button that offers a change to a figure: its text, its tooltip and its action."""

    text: str
    why: str
    take: Callable[[], object]


def offer_for(plan: Plan, shell: Shell, change: Callable[..., None]) -> NextStep | None:
    """Return the step that a figure most likely lacks, if any. `change` sets its fields by keyword."""
    figure, rule = plan.figure, plan.experiment.controls
    grouped = figure.is_grouped
    if plan.missing:
        kept = {field.name: getattr(figure, field.name) for field in fields(figure)}
        own = {each.name for each in plan.experiment.channels_of(plan.lead.id)}
        kept |= {name: tuple(filter(own.__contains__, kept[name])) for name in ("channels", "more_channels")}
        kept["channel"] = figure.channel if figure.channel in own else None
        return NextStep("Show without", "Forget what is missing, and show the rest", partial(change, **kept))
    if (grouped and not plan.group_by) or (figure.view is View.RESPONSE and not plan.dose):
        why = "Make tags of parts of the names, such as a donor, a treatment or a dose"
        return NextStep("Tags from file names…", why, shell.feature(Tags).take_names_of_all)
    if figure.relative is not Relative.NONE and rule is None:
        return _offer_of_controls(plan.experiment, shell.document)
    compared = figure.relative is not Relative.NONE and figure.combine is not Combine.POOL
    if compared and rule and not rule.match and (tag := likely_match(plan.experiment.samples, rule)):
        why = f"Each {tag} has controls of its own, but every sample is now compared with all of them"
        return NextStep(f"Match by {tag}", why, partial(match_controls, shell.document, tag))
    if grouped and not figure.split_by and (tag := next(iter(plan.design.conditions), "")):
        why = f"Samples of one {plan.unit} differ in {tag}, so they are not replicates"
        if not all(design_of(plan.entries, [plan.group_by, tag]).groups.values()):
            return NextStep(
                f"Group by {tag}",
                why,
                partial(change, group_by=tag, first_group=None, second_group="", order=()),
            )
        return NextStep(f"Split by {tag}", why, partial(change, split_by=tag))
    unasked = grouped and figure.pair_by is None and not plan.pair_by
    if unasked and (tag := likely_pairing(plan.entries, plan.group_by)):
        why = f"The same {tag} is in several groups, but the test now takes the samples to be independent"
        return NextStep(f"Pair by {tag}", why, partial(change, pair_by=tag))
    return None


def _offer_of_controls(experiment: Experiment, document: Document) -> NextStep | None:
    """Offer the samples that a tag, or else a name, plainly calls controls."""
    why = "Compare each sample with these controls"
    if rule := likely_controls(experiment):
        text = f"Use {rule.tag} = {rule.value}" + (f", matched by {rule.match}" if rule.match else "")
        return NextStep(text, why, partial(document.edit, "Mark controls", partial(replace, controls=rule)))
    named = [entry for entry in experiment.samples if may_be_control(entry.name)]
    if len(named) == 1:
        return NextStep(
            f"Use {named[0].name} as the control", why, partial(tag_as_controls, document, [named[0].id])
        )
    return None


def offer_of_power(screen: Screen | None, change: Callable[..., None]) -> NextStep | None:
    """Return the way out for a screen whose rank tests have too few samples to find anything."""
    if screen is None or not screen.lack_of_power:
        return None
    why = f"{screen.lack_of_power} The t test assumes that the values scatter about normally"
    return NextStep("Use the t test", why, partial(change, test=GroupTest.T))


def remedy_for(values: Values, shell: Shell) -> NextStep | None:
    """Return the step that could make the figure's samples comparable, if their settings differ."""
    settings = values.measured.settings
    differences = union(why_incomparable(settings, settings.max(axis=0, initial=0)))
    is_normalised = values.plan.experiment.normalisation is not None
    if Caveat.BATCH in differences or (differences & OTHER_GAIN and not is_normalised):
        why = "The samples were measured with other settings. A reference in each batch makes them comparable"
        return NextStep("Normalise batches…", why, shell.feature(Channels).normalise)
    if Caveat.DETECTOR in values.all_flags and not any(each.moved for each in values.plan.experiment.samples):
        why = "Some samples have this marker on another detector. Match their channels to share the gates"
        return NextStep("Join panels…", why, shell.feature(Channels).join)
    return None
