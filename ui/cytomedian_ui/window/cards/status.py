"""The status bar: what the numbers on screen are, and what is being worked on."""

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QProgressBar, QWidget

from cytomedian.kernels.activity import is_compiling
from cytomedian.model.naming import compensation_caption
from cytomedian.phrases import counted, dot_separated
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.numbers import format_percent
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.cards.readings import CardReadings
from cytomedian_ui.window.shell.messages import LINE_HEIGHT
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import icon_button, label, panel, row

_TICK_MILLISECONDS = 100
_PATIENT_TICKS = 3
_COMPILING = "Compiling for this computer (first use only)"


class Veil(QWidget):
    """Lies over the plot and the cards while their numbers are out of date for long enough to be read."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.text = ""
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = current_theme()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), tint(theme.window, 0.82))
            paint_text(painter, self.rect().toRectF(), self.text, theme.text, 15, Align.AlignCenter)


class StatusLine:
    def __init__(self, shell: Shell, readings: CardReadings) -> None:
        self._shell, self._readings = shell, readings
        self.line, self.task, self.veil = shell.messages.status, label(), Veil(shell.tabs)
        self._bar = QProgressBar(textVisible=False)
        self._bar.setFixedWidth(140)
        self._stop = icon_button("close", "Cancel", self._cancel)
        self._work = panel(row(self.task, self._bar, self._stop))
        self._work.hide()
        self._work.setFixedHeight(LINE_HEIGHT)
        self._work.setContentsMargins(8, 0, 4, 0)
        shell.foot.addWidget(self._work, alignment=Qt.AlignmentFlag.AlignBottom)
        self._ticks_waited = self._ticks_to_say_compiling = 0
        self._timer = QTimer(shell, interval=_TICK_MILLISECONDS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        readings.changed.connect(self._show_reading)
        shell.tasks.changed.connect(self._show_task)
        shell.current_sample.answered.connect(self._lift_veil)
        shell.tabs.currentChanged.connect(self.veil.hide)
        shell.closing.connect(self._timer.stop)

    def _show_reading(self) -> None:
        reading = self._readings.reading
        if reading is None:
            self.line.set_text(self._readings.error)
            return
        mode = "exact (binmedian)" if reading.summary.exact else "live (binapprox)"
        events, shares = reading.summary.events, []
        if reading.parent_events is not None:
            shares.append(f"{format_percent(events, reading.parent_events)} of parent")
        if events < reading.total:
            shares.append(f"{format_percent(events, reading.total)} of total")
        parts = (
            ", ".join((f"{events:,} of {counted(reading.total, 'event')}", *shares)),
            compensation_caption([reading.compensation], reading.unmixed),
            f"{mode}, updated in {1000 * self._shell.current_sample.seconds:.1f} ms",
        )
        self.line.set_text(dot_separated(parts))

    def _show_task(self) -> None:
        task, compiling = next(iter(self._shell.tasks.running), None), self._ticks_to_say_compiling > 0
        self._work.setVisible(task is not None or compiling or self.veil.isVisible())
        self._stop.setVisible(task is not None)
        done, total = (task.done, task.total) if task and task.total > 1 else (0, 0)
        if compiling:
            self.task.setText(f"{_COMPILING}…")
        elif task:
            self.task.setText(f"{task.label}… {done:,} of {total:,}" if total else f"{task.label}…")
        else:
            self.task.setText(self.veil.text)
        self._bar.setRange(0, 1000 if total else 0)
        self._bar.setValue(1000 * done // max(total, 1))

    def _cancel(self) -> None:
        for task in self._shell.tasks.running[:1]:
            task.cancel()

    def _tick(self) -> None:
        shell = self._shell
        # The words outlast the short gaps between one kernel and the next.
        self._ticks_to_say_compiling = _PATIENT_TICKS if is_compiling() else self._ticks_to_say_compiling - 1
        self._show_task()
        self._ticks_waited = 0 if shell.current_sample.is_current else self._ticks_waited + 1
        entry = shell.document.entry
        if self._ticks_waited >= _PATIENT_TICKS and entry and shell.gate_tab.isVisible():
            if self._ticks_to_say_compiling > 0:
                self.veil.text = f"{_COMPILING}…"
            elif shell.current_sample.shown_sample != entry.id:
                self.veil.text = f"Reading {entry.name}…"
            else:
                self.veil.text = "Updating…"
            self.veil.setGeometry(
                shell.gate_tab.row.rect().translated(shell.gate_tab.row.mapTo(shell.tabs, QPoint()))
            )
            self.veil.show()
            self.veil.raise_()

    def _lift_veil(self) -> None:
        self._ticks_waited = 0
        self.veil.hide()
