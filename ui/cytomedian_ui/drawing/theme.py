"""The light and dark colours, and applying them to the application."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from string import Template

from PySide6.QtGui import QColor, QFont, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from cytomedian.bundled import bundled


@dataclass(frozen=True, slots=True)
class Theme:
    """Colours as "#rrggbb". Painters take a theme, so that a PDF stays light in a dark window."""

    window: str
    surface: str
    """Cards, plots and tables."""
    border: str
    hover: str
    selected: str
    text: str
    muted: str
    accent: str
    on_accent: str
    parent: str
    """The histogram behind a population's own."""
    median: str
    gate: str
    warning: str
    error: str
    series: tuple[str, ...]
    """Colours that tell lines apart, with colour-blind readers in mind."""
    printed: bool = False
    """Whether it is for a saved figure, where nothing is selected and all text has one size."""

    @property
    def is_dark(self) -> bool:
        return QColor(self.surface).lightnessF() < 0.5


LIGHT = Theme(
    window="#f3f5f7",
    surface="#ffffff",
    border="#d9dee4",
    hover="#e7ebef",
    selected="#d5eaf0",
    text="#1b232c",
    muted="#5f6b78",
    accent="#0b7a96",
    on_accent="#ffffff",
    parent="#c9d0d8",
    median="#d9480f",
    gate="#d6246e",
    warning="#9a6200",
    error="#c22a2a",
    series=("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#6b6b6b"),
)
DARK = Theme(
    window="#171b20",
    surface="#20262d",
    border="#353e48",
    hover="#2b333c",
    selected="#1f4552",
    text="#e6ebf0",
    muted="#98a4b1",
    accent="#45b8d4",
    on_accent="#0c1a1f",
    parent="#48535f",
    median="#ffa057",
    gate="#ff6fa9",
    warning="#f0b84c",
    error="#ff7b72",
    series=("#56b4e9", "#ff8c42", "#2fcf9f", "#e79ac5", "#f0d442", "#8f9bff", "#b98fd8", "#b0b0b0"),
)
PRINT = replace(
    LIGHT,
    window="#ffffff",
    selected="#ffffff",
    text="#000000",
    muted="#000000",
    accent=LIGHT.series[0],
    median=LIGHT.series[1],
    gate="#c8102e",
    warning="#404040",
    printed=True,
)

_PRINT_FAMILIES = ["Arial", "Helvetica", "Liberation Sans", "Nimbus Sans"]
_print_size: ContextVar[int | None] = ContextVar("print_size", default=None)

_current = LIGHT
# Icons read these when they are painted, so changing them in place recolours every icon.
_ink, _faded_ink = QColor(LIGHT.text), QColor(LIGHT.parent)


def current_theme() -> Theme:
    return _current


def tint(colour: str, opacity: float) -> QColor:
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


@contextmanager
def print_font(pixels: int = 0) -> Iterator[None]:
    """Give this thread's text the typeface that journals ask for and, with `pixels`, one size."""
    token = _print_size.set(pixels)
    try:
        yield
    finally:
        _print_size.reset(token)


def sized(font: QFont, pixels: int, bold: bool = False) -> QFont:
    """Return the font sized in the painter's units, so that text keeps its proportions on any device."""
    font = QFont(font)
    if (fixed := _print_size.get()) is not None:
        font.setFamilies(_PRINT_FAMILIES)
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        pixels = fixed or pixels
    font.setPixelSize(pixels)
    font.setWeight(QFont.Weight.DemiBold if bold else QFont.Weight.Normal)
    return font


def icon(name: str, colour: str | None = None) -> QIcon:
    """Return a Material Design icon, such as "folder-open-outline", by default in the theme's colour."""
    import qtawesome

    found: QIcon = qtawesome.icon(f"mdi6.{name}", color=colour or _ink, color_disabled=_faded_ink)
    return found


def apply_theme(application: QApplication, theme: Theme) -> None:
    global _current
    _current = theme
    _ink.setRgba(QColor(theme.text).rgba())
    _faded_ink.setRgba(tint(theme.muted, 0.5).rgba())
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.surface), QColor(theme.window))
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.surface),
        ((role.AlternateBase,), theme.window),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText, role.HighlightedText), theme.text),
        ((role.PlaceholderText,), theme.muted),
        ((role.Highlight,), theme.selected),
        ((role.Link, role.Accent), theme.accent),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, tint(theme.muted, 0.6))
    application.setPalette(palette)
    resources = bundled("resources")
    sheet = Template((resources / "theme.qss").read_text("utf-8"))
    application.setStyleSheet(sheet.substitute(asdict(theme), resources=resources.as_posix()))
