"""Editing pages of figures, repeating one for each value of a tag, and carrying them over to other files."""

from collections.abc import Sequence
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.pages import (
    ClusterFigure,
    Content,
    Page,
    Panel,
    TemplateSample,
    main_sample,
    samples_of,
    with_samples,
)
from cytomedian.model.plots import Plot, Strategy
from cytomedian.model.sample import unique_names
from cytomedian.model.tags import has_value, is_subject_tag, match_key
from cytomedian.operations.files.discovery import FOLDER_TAG
from cytomedian.operations.tags.controls import tag_values
from cytomedian.phrases import few_of


def new_page(experiment: Experiment) -> Page:
    """Return an empty page with the next free name, and the width and font size of the last."""
    names = {page.name for page in experiment.pages}
    name = next(name for number in range(len(names) + 1) if (name := f"Figure {number + 1}") not in names)
    last = experiment.pages[-1] if experiment.pages else Page(name)
    return Page(name, width=last.width, font_size=last.font_size)


def with_page(experiment: Experiment, place: int, page: Page | None) -> Experiment:
    """Put the page at this place, which may be one past the last. None removes the one that is there."""
    pages = experiment.pages
    return replace(experiment, pages=(*pages[:place], *filter(None, [page]), *pages[place + 1 :]))


def with_panel(page: Page, place: int, panel: Panel | None) -> Page:
    """Put the panel at this place, which may be one past the last. None removes the one that is there."""
    return replace(page, panels=(*page.panels[:place], *filter(None, [panel]), *page.panels[place + 1 :]))


def with_content(page: Page, before: Page, place: int, content: Content) -> Page:
    """Give new content to the panel that had this place on the page as it was `before`.

    If that panel has gone, the content becomes a new one.
    """
    same = [at for at, each in enumerate(page.panels) if each.content == before.panels[place].content]
    if same and place not in same:
        place = same[0]
    elif not same and len(page.panels) != len(before.panels):
        return with_panel(page, len(page.panels), Panel(content))
    return with_panel(page, place, replace(page.panels[place], content=content, template_samples=()))


def with_panel_moved(page: Page, place: int, to: int) -> Page:
    panels = list(page.panels)
    panels.insert(to, panels.pop(place))
    return replace(page, panels=tuple(panels))


def with_main_sample(experiment: Experiment, panel: Panel, sample_id: str) -> Panel:
    """Return the panel with another main sample. Its overlays from other samples stay."""
    shown = shown_content(experiment, panel)
    content = with_samples(shown, lambda each: sample_id if each == shown.sample else each)
    return replace(panel, content=content, template_samples=())


def repeat_values(experiment: Experiment, page: Page) -> list[str]:
    """Return the tag values that the page is drawn for, or [""] if it is drawn once."""
    return [*tag_values(experiment, page.repeat_by)] or [""]


def shown_content(experiment: Experiment, panel: Panel, tag: str = "", value: str = "") -> Content:
    """Return a panel's content for this experiment's samples, on the page for one value of a tag."""
    stand_ins = _stand_ins(experiment, panel)
    content = with_samples(panel.content, lambda sample_id: stand_ins.get(sample_id, sample_id))
    if not value:
        return content
    if isinstance(content, CompareFigure):
        content = content.restricted_to(tag, value)
        if (main := main_sample(content)) and main in experiment:
            return replace(content, sample=_counterpart(experiment, main, tag, value))
        return content
    if isinstance(content, ClusterFigure) and content.sample is None:
        return replace(content, only=((tag, value),))
    if isinstance(content, Plot) and content.colouring.is_pooled:
        return replace(content, colouring=replace(content.colouring, only=((tag, value),)))
    values = {
        each: match_key(experiment.sample(each), tag) for each in samples_of(content) if each in experiment
    }
    # An overlay with another value than the main sample's, or with none, is a control for every page.
    moving = {each for each, own in values.items() if own and own == values.get(content.sample or "")}
    return with_samples(
        content, lambda each: _counterpart(experiment, each, tag, value) if each in moving else each
    )


def _counterpart(experiment: Experiment, sample_id: str, tag: str, value: str) -> str:
    """Return the id of the sample that has this value of the tag, and is otherwise like the given one."""
    entry = experiment.sample(sample_id)
    members = experiment.members(entry.group)

    def having(wanted: str) -> list[SampleEntry]:
        return [each for each in members if has_value(each, tag, wanted)]

    fellows, candidates = having(entry.tag(tag)), having(value)
    # A tag that is the same in all of them, such as a donor's age, or is no two samples', is no guide.
    telling = [
        name
        for name in experiment.tag_names
        if len(_values(fellows, name)) > 1 and len(_values(members, name)) < len(members)
    ]
    replicates, found = _alike(fellows, entry, telling), _alike(candidates, entry, telling)
    if len(found) == 1:
        return found[0].id
    if len(found) == len(replicates):
        return found[replicates.index(entry)].id
    tags = ", ".join([f"{tag} = {value}", *(f"{name} = {entry.tag(name)}" for name in telling)])
    if not found:
        raise CytomedianError(f"No sample has {tags}.")
    raise CytomedianError(
        f"{few_of([each.name for each in found])} all have {tags}. Add a tag that tells them apart."
    )


def _values(entries: Sequence[SampleEntry], tag: str) -> set[str]:
    return {match_key(entry, tag) for entry in entries}


def _alike(entries: Sequence[SampleEntry], model: SampleEntry, tags: Sequence[str]) -> list[SampleEntry]:
    return [each for each in entries if all(len(_values([each, model], tag)) == 1 for tag in tags)]


def template_pages(template: Experiment) -> tuple[Page, ...]:
    """Return a template's pages, with each panel recording the names and tags of its samples."""
    subjects = [tag for tag in template.tag_names if is_subject_tag(tag)]
    others = [tag for tag in template.tag_names if tag not in (*subjects, FOLDER_TAG)]
    shared = {tag for tag in others if len(_values(template.samples, tag)) < len(template.samples)}

    def conditions(entry: SampleEntry) -> tuple[str, ...]:
        """Return the tags that differ among its donor's samples. Barcodes count only if no others do."""
        fellows = _alike(template.samples, entry, subjects)
        varied = [tag for tag in others if entry.tag(tag) and len(_values(fellows, tag)) > 1]
        return tuple([tag for tag in varied if tag in shared] or varied)

    def remembering(panel: Panel) -> Panel:
        named = samples_of(panel.content)
        known = {each.id: each for each in panel.template_samples} | {
            each.id: TemplateSample(each.id, each.name, each.tags, conditions(each))
            for each in template.samples
            if each.id in named
        }
        return replace(panel, template_samples=tuple(known[each] for each in named if each in known))

    return tuple(replace(page, panels=tuple(map(remembering, page.panels))) for page in template.pages)


def pages_with_template(experiment: Experiment, template: Experiment) -> tuple[Page, ...]:
    """Return the experiment's own pages, then those of the template that it does not have already."""
    added = [
        carried
        for page, carried in zip(template.pages, template_pages(template), strict=True)
        if page not in experiment.pages and carried not in experiment.pages
    ]
    names = unique_names((page.name for page in added), (page.name for page in experiment.pages))
    return (*experiment.pages, *(replace(page, name=name) for page, name in zip(added, names, strict=True)))


def _stand_ins(experiment: Experiment, panel: Panel) -> dict[str, str]:
    """Return, for each of the template's samples, the one with most of its tags, and then with its name.

    One that has no counterpart gets none, and its panel says so. They are found at each drawing, since
    files and tags may arrive after the template.
    """
    suitable = [entry for entry in experiment.samples if _suits(experiment, entry, panel.content)]
    found: dict[str, str] = {}
    for wanted in panel.template_samples:
        free = (entry for entry in suitable if entry.id not in found.values())
        if fitting := [entry for entry in free if _can_replace(entry, wanted, experiment.tag_names)]:
            found[wanted.id] = max(fitting, key=lambda entry: _likeness(entry, wanted)).id
    return found


def _can_replace(entry: SampleEntry, wanted: TemplateSample, tags_in_use: Sequence[str]) -> bool:
    """Whether the sample differs in no condition, and has the wanted name or a tag besides its donor."""
    tags = [pair for pair in wanted.tags if not is_subject_tag(pair[0])] or wanted.tags
    same = {tag for tag, own in tags if has_value(entry, tag, own)}
    differs = any(tag in tags_in_use and tag not in same for tag in wanted.conditions)
    return not differs and (entry.name == wanted.name or bool(same))


def _likeness(entry: SampleEntry, wanted: TemplateSample) -> tuple[int, bool]:
    shared = sum(has_value(entry, name, value) for name, value in wanted.tags)
    return shared, entry.name == wanted.name


def _suits(experiment: Experiment, entry: SampleEntry, content: Content) -> bool:
    gates = experiment.group(entry.group).gates
    match content:
        case Plot():
            return content.population is None or content.population in gates
        case Strategy():
            return bool(gates) and (content.backgated is None or content.backgated in gates)
        case CompareFigure() | ClusterFigure():
            return True
