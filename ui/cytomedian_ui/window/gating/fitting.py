"""Fitting a group's scales to the current sample, where they were chosen for others."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from cytomedian.model.default_scales import FittedScale, fitted_scale
from cytomedian.model.scales import Scale
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

_Fits = tuple[object, dict[str, FittedScale]]


class ScaleFitter(QObject):
    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._document = shell.document
        self._fits: _Fits = (None, {})
        shell.current_sample.listen(self._ask, self._learn, lambda _: self._learn((None, {})))

    @property
    def scales(self) -> dict[str, Scale]:
        """The scale that each channel would start with if the current sample were opened alone."""
        return {name: fit.scale for name, fit in self._current().items()}

    @property
    def needed(self) -> dict[str, Scale]:
        """The fitted scales of the channels whose present scale hides the sample's events."""
        present = self._document.group.scale_by_name if self._document.group else {}
        return {name: fit.scale for name, fit in self._current().items() if fit.is_better_than(present[name])}

    def apply(self, scales: dict[str, Scale]) -> None:
        if group := self._document.group:
            self._document.edit(
                "Fit scales", lambda before: before.with_group(before.group(group.id).with_scales(scales))
            )

    def _current(self) -> dict[str, FittedScale]:
        key, fits = self._fits
        return fits if key == self._key() else {}

    def _key(self) -> object:
        """Return what the fits depend on. A growing sample's key changes each time that it has doubled."""
        document = self._document
        if document.sample_id is None:
            return None
        entry = document.settled.sample(document.sample_id)
        first = entry.sources[0]
        values = entry.matrix, entry.channel_edits, document.settled.computed
        return entry.id, entry.group, values, entry.events.bit_length(), first.growing or first

    def _ask(self) -> Question[_Fits] | None:
        key, document = self._key(), self._document
        if key == self._fits[0] or document.previewing or document.event_limit is not None:
            return None

        def fit(engine: "Engine") -> _Fits:
            channels = engine.channels
            return key, {each.name: fitted_scale(each, engine.some_values(each.name)) for each in channels}

        return fit

    def _learn(self, fits: _Fits) -> None:
        self._fits = fits
        self.changed.emit()
