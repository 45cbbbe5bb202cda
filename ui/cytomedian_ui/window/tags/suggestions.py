"""Offering tags as files are opened: a table in their folder, or else the parts of their names."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.name_pattern import NamePattern
from cytomedian.operations.files.discovery import FOLDER_TAG
from cytomedian.operations.tags.loading import TagResult
from cytomedian.operations.tags.offers import Offer, names_make_groups, pattern_offers
from cytomedian.phrases import counted, few_of
from cytomedian_ui.window.shell.messages import Banner
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.tags.entry import TagInput
from cytomedian_ui.window.tags.offers import offer_name_parts
from cytomedian_ui.window.widgets.parts import literal

_SETTING = "name_pattern"
_MOST_TABLES = 3


class TagSuggestions:
    def __init__(self, shell: Shell, entry: TagInput) -> None:
        self._shell, self._document, self._entry = shell, shell.document, entry
        self._standing: tuple[Banner, tuple[str, ...]] | None = None
        """The offer on show, and the tags that there were when it was made."""
        shell.opened.connect(self._look)
        shell.document.committed.connect(self._withdraw_if_tagged)

    def ask_for_name_parts(self, entries: Sequence[SampleEntry] = ()) -> None:
        """Open the dialog for these samples, or for all, filled in as it last was."""
        experiment = self._document.settled
        known = experiment.name_pattern or self._last_pattern
        offer_name_parts(self._shell, entries or experiment.samples, known, self._take)

    @property
    def _last_pattern(self) -> NamePattern | None:
        """The pattern that was last used on this computer, in any workspace."""
        try:
            separators, *tags = map(str, json.loads(str(self._shell.settings.value(_SETTING, ""))))
        except (ValueError, TypeError):
            return None
        return NamePattern(separators, tuple(tags))

    def _take(self, offers: Sequence[Offer], pattern: NamePattern) -> None:
        self._shell.settings.setValue(_SETTING, json.dumps([pattern.separators, *pattern.tags]))
        self._entry.take(offers, pattern)

    def _look(self, paths: list[Path]) -> None:
        from cytomedian.operations.tags.nearby import find_tag_tables

        experiment = self._document.settled
        self._shell.tasks.run(
            "Looking for tags", lambda _: find_tag_tables(experiment, paths), partial(self._offer, experiment)
        )

    def _offer(self, searched: Experiment, tables: list[tuple[Path, TagResult]]) -> None:
        experiment, messages = self._document.settled, self._shell.messages
        if searched.samples != experiment.samples:
            return
        self._withdraw()
        if tables:
            path, tagged = tables[0]
            count = counted(len(tagged.sample_ids), "sample")
            banner = messages.offer(
                f"{path.name}, beside these files, gives {few_of(tagged.tag_names, 5)} for {count}.",
                {
                    literal(f"Load {each.name}"): partial(self._entry.load, each, every_sample=True)
                    for each, _ in tables[:_MOST_TABLES]
                },
            )
        elif set(experiment.tag_names) <= {FOLDER_TAG} and names_make_groups(experiment.samples):
            banner = self._offer_names(experiment.samples)
        else:
            return
        self._standing = banner, experiment.tag_names

    def _offer_names(self, entries: Sequence[SampleEntry]) -> Banner:
        pattern, messages = self._last_pattern, self._shell.messages
        offers = pattern_offers(entries, pattern) if pattern else []
        if not (pattern and offers and all(len(each.values) == len(entries) for each in offers)):
            return messages.offer(
                "The files' names seem to describe the samples.",
                {"Tags from file names…": self.ask_for_name_parts},
            )
        example = ", ".join(f"{each.name} = {each.values[entries[0].id]}" for each in offers)
        return messages.offer(
            f"Take tags from the names as you last did? {entries[0].name} would get {example}.",
            {"Take the tags": partial(self._take, offers, pattern), "Change…": self.ask_for_name_parts},
        )

    def _withdraw_if_tagged(self) -> None:
        experiment = self._document.settled
        if self._standing and (self._standing[1] != experiment.tag_names or not experiment.samples):
            self._withdraw()

    def _withdraw(self) -> None:
        if self._standing:
            self._shell.messages.dismiss(self._standing[0])
        self._standing = None
