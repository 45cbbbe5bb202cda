"""The replay's controls: play and pause, position, pace and speed."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox, QSlider, QSpinBox, QWidget

from cytomedian_ui.drawing.theme import icon
from cytomedian_ui.window.acquisition.replay import SPEEDS, Replay, default_rate
from cytomedian_ui.window.widgets.parts import button, icon_button, row

MOST_EVENTS_A_SECOND = 10_000_000
_STEPS = 2000


class Transport(QWidget):
    """The replay's controls, which are hidden unless a replay is on."""

    def __init__(self, replay: Replay) -> None:
        super().__init__()
        self._replay = replay
        self._shown_playing: bool | None = None
        self._resume = False
        self.play = icon_button("play", "Play or pause", lambda: replay.set_playing(not replay.playing))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Position")
        self.slider.setRange(0, _STEPS)
        self.slider.setSingleStep(_STEPS // 200)
        self.slider.setPageStep(_STEPS // 10)
        self.pace = QComboBox()
        self.pace.setAccessibleName("Pace")
        self.pace.addItems(["By time channel", "At a rate"])
        self.rate = QSpinBox(minimum=1, maximum=MOST_EVENTS_A_SECOND, suffix=" /s")
        self.rate.setKeyboardTracking(False)
        self.rate.setAccessibleName("Events a second")
        self.rate.setGroupSeparatorShown(True)
        self.speed = QComboBox()
        self.speed.setAccessibleName("Speed")
        self.speed.addItems([f"{speed:g}×" for speed in SPEEDS])
        ending = button("End replay", replay.stop)
        self.setLayout(
            row(
                self.play,
                (self.slider, 1),
                self.pace,
                self.rate,
                self.speed,
                ending,
            )
        )
        self.slider.valueChanged.connect(lambda step: replay.seek(replay.duration * (step / _STEPS)))
        self.slider.sliderPressed.connect(self._hold)
        self.slider.sliderReleased.connect(self._release)
        self.pace.activated.connect(self._set_pace)
        self.rate.valueChanged.connect(replay.set_rate)
        self.speed.activated.connect(self._set_speed)
        replay.changed.connect(self._follow)
        self.hide()

    def _hold(self) -> None:
        self._resume = self._replay.playing
        self._replay.set_playing(False)

    def _release(self) -> None:
        self._replay.set_playing(self._resume and self.slider.value() < _STEPS)

    def _set_pace(self, index: int) -> None:
        if (run := self._replay.run) is not None:
            self._replay.set_rate(default_rate(run) if index else None)

    def _set_speed(self, index: int) -> None:
        self._replay.speed = SPEEDS[index]

    def _follow(self) -> None:
        replay, run = self._replay, self._replay.run
        self.setVisible(run is not None)
        if run is None:
            return
        if replay.playing != self._shown_playing:
            self._shown_playing = replay.playing
            self.play.setIcon(icon("pause" if replay.playing else "play"))
        with QSignalBlocker(self.slider), QSignalBlocker(self.rate):
            if not self.slider.isSliderDown():
                self.slider.setValue(round(_STEPS * replay.seconds / replay.duration))
            if replay.rate not in (None, self.rate.value()):
                self.rate.setValue(replay.rate or 1)
        self.pace.setCurrentIndex(replay.rate is not None)
        self.pace.setEnabled(run.arrivals is not None)
        self.rate.setVisible(replay.rate is not None)
        self.speed.setCurrentIndex(SPEEDS.index(replay.speed))
