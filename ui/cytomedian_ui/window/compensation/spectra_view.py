"""The Spectra view: each dye's spectrum, how alike they are, and the panel's complexity."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np
from PySide6.QtCore import QRectF, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QShowEvent
from PySide6.QtWidgets import QWidget

from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import ControlTube
from cytomedian.model.scales import Floats, Linear
from cytomedian.operations.compensation.assignment import cosines
from cytomedian.operations.compensation.checks import complexity
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.compensation.follower import MatrixFollower
from cytomedian_ui.window.compensation.headings import ChannelHeading
from cytomedian_ui.window.compensation.numbers_table import NumbersTable
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import Line, column, label, panel, row


class SpectraPlot(QWidget):
    """Plots every spectrum faintly, and the selected pair's in colour."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(100)
        self._spectra: Floats = np.zeros((0, 0))
        self._detectors: tuple[str, ...] = ()
        self._chosen: dict[int, str] = {}

    def show_spectra(self, spectra: Floats, detectors: tuple[str, ...], chosen: dict[int, str]) -> None:
        self._spectra, self._detectors, self._chosen = spectra, detectors, chosen
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._detectors:
            return
        theme, frame = current_theme(), Frame(QRectF(self.rect()).adjusted(62, 22, -10, -22))
        axis = Linear(100 * float(self._spectra.min(initial=0)) - 5, 105.0)
        with QPainter(self) as painter:
            frame.paint_y_axis(painter, theme, axis, "% of peak", 10)
            self._paint_detectors(painter, frame)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            x = (np.arange(len(self._detectors)) + 0.5) / len(self._detectors)
            heights = axis.forward(100 * self._spectra)
            painter.setPen(QPen(tint(theme.muted, 0.45), 1))
            for y in heights:
                painter.drawPolyline(frame.polygon(x, y))
            legend = QRectF(frame.area.left(), 2, frame.area.width() / 2, 18)
            for (at, name), colour in zip(self._chosen.items(), theme.series, strict=False):
                painter.setPen(QPen(QColor(colour), 2.2))
                painter.drawPolyline(frame.polygon(x, heights[at]))
                legend.translate(paint_text(painter, legend, name, colour, 12, bold=True) + 16, 0)

    def _paint_detectors(self, painter: QPainter, frame: Frame) -> None:
        """Paint as many detectors' names as fit, with a line wherever the laser changes."""
        theme, area, start = current_theme(), frame.area, 0
        step = area.width() / len(self._detectors)
        names = [name.removesuffix("-A") for name in self._detectors]
        room, free = text_width(names, 10) + 6, -np.inf
        for _, of_laser in groupby(names, lambda name: re.split(r"[\d\s-]", name)[0]):
            own = list(of_laser)
            painter.setPen(QColor(theme.border))
            painter.drawLine(frame.pixel((start / len(names), 0)), frame.pixel((start / len(names), 1)))
            for at, name in enumerate(own, start):
                if (left := area.left() + (at + 0.5) * step - room / 2) >= free:
                    paint_text(
                        painter,
                        QRectF(left, area.bottom() + 3, room, 14),
                        name,
                        theme.muted,
                        10,
                        Align.AlignCenter,
                    )
                    free = left + room
            start += len(own)


class SpectraView(QWidget):
    def __init__(self, shell: Shell, follower: MatrixFollower) -> None:
        super().__init__()
        self._document, self._follower = shell.document, follower
        self._matrix: Matrix | None = None
        self._spectra: Floats = np.zeros((0, 0))
        self.plot, self.similarity = SpectraPlot(), NumbersTable("Similarity of spectra")
        self.summary = Line("strong")
        self.autofluorescence = Chooser()
        self.autofluorescence.setAccessibleName("Autofluorescence")
        self.autofluorescence.setToolTip("Unmix the spectrum of unstained cells as one more dye")
        top = row((self.summary, 1), label("Autofluorescence", "muted"), self.autofluorescence)
        hint = "Similarity is the cosine of two spectra. Above 0.98 they can hardly be told apart."
        plot = panel(column(self.plot, margin=4), card=True)
        self.setLayout(column(top, (plot, 2), (self.similarity, 3), label(hint, "muted", wrap=True)))
        self.similarity.selectionModel().currentChanged.connect(self._show_pair)
        self.autofluorescence.activated.connect(self._choose_autofluorescence)
        shell.document.changed.connect(self._follow)

    @property
    def matrix(self) -> Matrix | None:
        """The current sample's spectra, or else the controls'."""
        entry, controls = self._document.entry, self._follower.controls
        own = entry.matrix if entry else None
        if own is not None and own.fluorochromes != own.detectors:
            return own
        return controls.matrix if controls and controls.spectral else None

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    @property
    def _unstained(self) -> tuple[ControlTube, ...]:
        controls = self._follower.controls
        return controls.unstained if controls and controls.spectral else ()

    def _follow(self) -> None:
        if not self.isVisible() or (matrix := self.matrix) is None:
            return
        controls, unstained = self._follower.controls, self._unstained
        self.autofluorescence.clear()
        self.autofluorescence.addItems(["None", *(tube.name for tube in unstained)])
        ids = ["", *(tube.id for tube in unstained)]
        self.autofluorescence.setCurrentIndex(
            ids.index(controls.autofluorescence) if controls and unstained else 0
        )
        self.autofluorescence.setEnabled(bool(unstained))
        if matrix != self._matrix:
            self._show_matrix(matrix)

    def _show_matrix(self, matrix: Matrix) -> None:
        spectra = np.linalg.pinv(matrix.unmixing)
        self._matrix, self._spectra = matrix, spectra / np.abs(spectra).max(axis=1, keepdims=True)
        markers = matrix.markers or ("",) * len(spectra)
        headings, alike = tuple(map(ChannelHeading, markers, matrix.fluorochromes)), cosines(spectra)
        np.fill_diagonal(alike, np.nan)
        self.similarity.numbers.show(headings, headings, alike, alike.clip(0, 1) ** 3)
        first, second = divmod(int(np.nan_to_num(alike, nan=-1).argmax()), len(alike))
        closest = (
            f" · most alike: {headings[first].name} and {headings[second].name} ({alike[first, second]:.3f})"
        )
        self.summary.set_text(f"Complexity {complexity(matrix):.1f}{closest if first != second else ''}")
        if not self.similarity.currentIndex().isValid():
            self.similarity.setCurrentIndex(self.similarity.numbers.index(first, second))
            # The columns have their widths only once the view is laid out.
            QTimer.singleShot(0, self, lambda: self.similarity.scrollTo(self.similarity.currentIndex()))
        self._show_pair()

    def _show_pair(self) -> None:
        index, headings = self.similarity.currentIndex(), self.similarity.numbers.rows
        chosen = {at: headings[at].line for at in (index.row(), index.column()) if index.isValid()}
        self.plot.show_spectra(self._spectra, self._matrix.detectors if self._matrix else (), chosen)

    def _choose_autofluorescence(self, index: int) -> None:
        if controls := self._follower.controls:
            chosen = self._unstained[index - 1].id if index else ""
            self._follower.change(replace(controls, autofluorescence=chosen), "Change autofluorescence")
