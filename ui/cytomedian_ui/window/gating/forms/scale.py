"""Changing a channel's display scale."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log10

from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.model.scales import Arcsinh, Biex, Linear, Log, Logicle, Scale, axis_ends, cofactor_of
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.numbers import NumberField
from cytomedian_ui.window.widgets.parts import SegmentedButtons, label

_GAP = 12


@dataclass(frozen=True, slots=True)
class _Kind:
    name: str
    fields: tuple[str, ...]
    build: Callable[..., Scale]
    start: Callable[[Scale], tuple[float, ...]]
    """The fields' values that come nearest to the present scale."""


def _log(bottom: float, top: float) -> Log:
    if not 0 < bottom < top:
        raise CytomedianError("A log scale must start above zero and end above its start.")
    return Log(top, log10(top / bottom))


def _log_start(scale: Scale) -> tuple[float, float]:
    bottom, top = axis_ends(scale)
    return bottom if bottom > 0 else 10.0 ** round(log10(abs(top) or 1) - 4.5), top


def _logicle_start(scale: Scale) -> tuple[float, ...]:
    own = scale if isinstance(scale, Logicle) else Logicle(abs(scale.top) or 1, 0.5, 4.5)
    return own.top, own.width, own.decades, own.negative


def _arcsinh_start(scale: Scale) -> tuple[float, ...]:
    bottom, top = axis_ends(scale)
    return cofactor_of(scale), bottom if isinstance(scale, Arcsinh) else min(bottom, -cofactor_of(scale)), top


def _biex_start(scale: Scale) -> tuple[float, ...]:
    own = scale if isinstance(scale, Biex) else Biex(abs(scale.top) or 1, 4.42, 0, -10)
    return own.top, own.decades, own.negative, own.width


_KINDS = (
    _Kind("Linear", ("From", "To"), Linear, axis_ends),
    _Kind("Log", ("From", "To"), _log, _log_start),
    _Kind("Arcsinh", ("Cofactor", "From", "To"), Arcsinh.with_cofactor, _arcsinh_start),
    _Kind(
        "Logicle",
        ("To", "Linear width, in decades", "Decades", "Extra negative decades"),
        Logicle,
        _logicle_start,
    ),
    _Kind("Biex", ("To", "Decades", "Extra negative decades", "Width basis"), Biex, _biex_start),
)


class ScaleForm(Form):
    """Edits a channel's scale, previewing each entry. Gates keep their events, and medians their values."""

    def __init__(self, shell: Shell, channel: str) -> None:
        self._document, self._channel = shell.document, channel
        group = self._document.group
        assert group is not None
        self._group, self._scale = group, group.scale_by_name[channel]
        this = next(each for each in group.channels if each.name == channel)
        alike = (
            each for each in group.channels if each.kind is this.kind and not (each.computed or this.computed)
        )
        self._alike = [each.name for each in alike] or [channel]
        self.kinds = SegmentedButtons(*(each.name for each in _KINDS))
        names = [each.name for each in _KINDS]
        self.kinds.set_index(names.index(own) if (own := type(self._scale).__name__) in names else 3)
        self.everywhere = QCheckBox(f"Use it for all {len(self._alike)} {this.kind} channels")
        self.fields: list[NumberField] = []
        self._form = QFormLayout()
        hint = label("A scale changes only the picture: gates keep their events.", "muted")
        title = f"Scale of {shell.channel_labels()[channel]}"
        super().__init__(shell, title, "Apply", self.kinds, self._form, self.everywhere, hint)
        self.everywhere.setVisible(len(self._alike) > 1)
        self._show_fields()
        self.kinds.chosen.connect(self._show_fields)
        self.kinds.chosen.connect(self._preview)
        self.everywhere.toggled.connect(self._preview)
        self.rejected.connect(self._document.cancel_preview)

    def open_beside(self, view: QWidget) -> None:
        """Open the form clear of the view that shows the channel, so that each entry's effect can be seen."""
        self.adjustSize()
        corner, window = view.mapToGlobal(view.rect().topLeft()), view.window().geometry()
        right = corner.x() + view.width() + _GAP
        fits = right + self.width() <= window.right()
        self.move(right if fits else max(corner.x() - self.width() - _GAP, window.left()), corner.y())
        self.open()

    def apply(self) -> None:
        self._changed(self._document.settled)
        self._document.edit("Change scale", self._changed)

    def _show_fields(self) -> None:
        kind = _KINDS[self.kinds.index]
        while self._form.rowCount():
            self._form.removeRow(0)
        self.fields = [NumberField(value) for value in kind.start(self._scale)]
        for name, field in zip(kind.fields, self.fields, strict=True):
            self._form.addRow(name, field)
            field.textEdited.connect(self._preview)

    def _preview(self) -> None:
        self._document.preview(self._changed)

    def _changed(self, experiment: Experiment) -> Experiment:
        values = [field.value() for field in self.fields]
        names = self._alike if self.everywhere.isChecked() else [self._channel]
        scales = dict.fromkeys(names, _KINDS[self.kinds.index].build(*values))
        return experiment.with_group(experiment.group(self._group.id).with_scales(scales))
