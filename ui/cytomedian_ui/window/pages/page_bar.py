"""The controls of a whole page: which one is shown, its width, font size and repeats, and its way out."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QWidget

from cytomedian.model.pages import JOURNAL_WIDTHS, Page
from cytomedian.operations.pages import new_page, repeat_values, with_page
from cytomedian_ui.window.compare.pickers import Picker
from cytomedian_ui.window.pages.saving import RESOLUTIONS, copy_page, resolution, save_page, set_resolution
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.numbers import number_text, typed_number
from cytomedian_ui.window.widgets.parts import ScrollingRow, button, column, copy_text, icon_button, row

_AUTOMATIC = 0.0
_FONT_SIZES = (5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 12.0, 14.0, 18.0)
_NEW, _OTHER = -1, 0.0


class PageBar(QWidget):
    turned = Signal()
    """Another page, or the page for another value, is to be shown."""

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._place = 0
        self.value = ""
        """The value of the repeat tag whose page is shown."""
        self.legend_text = ""
        self.pages = Picker("Page", "", "The page to show, which new panels go to", self._pick_page)
        self.widths = Picker("Width", "Width", "In print. The height follows the panels", self._pick_width)
        self.font_sizes = Picker("Text", "Text", "The size of all text in print", self._pick_font_size)
        self.repeats = Picker("Repeat", "Repeat", "Draw the page for each value of a tag", self._pick_repeat)
        self.values = Picker("Showing", "showing", "Saving gives every repeat", self._pick_value)
        self.resolutions = Picker[int](
            "Resolution", "", "Of PNG and TIFF files, and of a copy", partial(set_resolution, shell)
        )
        self.copy = icon_button("content-copy", "Copy the page as a picture", self._copy)
        self.save = button("Save…", lambda: save_page(shell, self.page), primary=True)
        self.save.setToolTip("As PDF, SVG, PNG or TIFF")
        more = icon_button("dots-vertical", "More: legend, letters, rename, delete", self._menu())
        choices = self.pages, self.widths, self.font_sizes, self.repeats, self.values
        self.setLayout(
            column(ScrollingRow(row(*choices, None, self.resolutions, self.copy, self.save, more)))
        )

    @property
    def place(self) -> int:
        return max(min(self._place, len(self._document.settled.pages) - 1), 0)

    @property
    def page(self) -> Page:
        """The page that is shown. With none there is an empty one, which is added at the first edit."""
        experiment = self._document.settled
        return experiment.pages[self.place] if experiment.pages else new_page(experiment)

    def edit(self, label: str, change: Callable[[Page], Page | None], merge: Hashable = None) -> None:
        self._document.edit(label, lambda each: with_page(each, self.place, change(self.page)), merge)
        self.refresh()

    def refresh(self) -> None:
        experiment, page = self._document.settled, self.page
        names = dict(enumerate(each.name for each in experiment.pages or [page]))
        self.pages.display(names | {_NEW: "New page"}, self.place)
        widths = {
            width: ", ".join(filter(None, [f"{width:g} mm", JOURNAL_WIDTHS.get(width, "").lower()]))
            for width in sorted({*JOURNAL_WIDTHS, page.width})
        }
        self.widths.display(widths | {_OTHER: "Other…"}, page.width)
        sizes = sorted({*_FONT_SIZES, page.font_sizes[0]})
        texts = {_AUTOMATIC: "Automatic"} | {size: f"{size:g} pt" for size in sizes}
        self.font_sizes.display(texts, page.font_size or _AUTOMATIC)
        tags = filter(None, (*experiment.tag_names, page.repeat_by))
        self.repeats.display({"": "No"} | {tag: f"For each {tag}" for tag in tags}, page.repeat_by)
        values = repeat_values(experiment, page)
        self.value = self.value if self.value in values else values[0]
        self.values.display({value: value for value in values}, self.value)
        self.values.setVisible(bool(self.value))
        self.resolutions.display({dpi: f"{dpi} dpi" for dpi in RESOLUTIONS}, resolution(self._shell))
        self.legend.setChecked(page.legend)
        self._small_letters.setChecked(page.small_letters)
        self._reset_labels.setEnabled(bool(page.labels))
        for each in (self.copy, self.save, self._copy_legend):
            each.setEnabled(bool(page.panels))

    def _menu(self) -> QMenu:
        menu = QMenu(self)
        self.legend = menu.addAction("Print the legend under the page")
        self.legend.setCheckable(True)
        self.legend.triggered.connect(self._show_legend)
        self._copy_legend = menu.addAction("Copy the legend as text", lambda: copy_text(self.legend_text))
        menu.addSeparator()
        self._small_letters = menu.addAction("Letter the panels a, b, c")
        self._small_letters.setCheckable(True)
        self._small_letters.triggered.connect(
            lambda small: self.edit("Change the panels' letters", partial(replace, small_letters=small))
        )
        self._reset_labels = menu.addAction(
            "Reset the labels", lambda: self.edit("Reset the labels", partial(replace, labels=()))
        )
        menu.addSeparator()
        menu.addAction("Rename the page…", self._rename)
        menu.addAction("Delete the page", lambda: self.edit("Delete the page", lambda _: None))
        return menu

    def _pick_page(self, place: int) -> None:
        self._place = len(self._document.settled.pages) if place == _NEW else place
        if place == _NEW:
            self._document.edit("Add a page", lambda each: with_page(each, self._place, new_page(each)))
        self.turned.emit()

    def _pick_width(self, width: float) -> None:
        label = "Change the page's width"
        if width != _OTHER:
            self.edit(label, partial(replace, width=width))
        elif text := self._shell.dialogs.ask_text("Width", "In millimetres:", number_text(self.page.width)):
            self.edit(label, lambda page: replace(page, width=typed_number(text.removesuffix("mm").strip())))
        self.refresh()

    def _pick_font_size(self, size: float) -> None:
        self.edit("Change the size of text", partial(replace, font_size=None if size == _AUTOMATIC else size))

    def _pick_repeat(self, tag: str) -> None:
        self.edit("Change the page's repeats", partial(replace, repeat_by=tag))

    def _pick_value(self, value: str) -> None:
        self.value = value
        self.turned.emit()

    def _show_legend(self, shown: bool) -> None:
        self.edit("Print the legend" if shown else "Leave out the legend", partial(replace, legend=shown))

    def _rename(self) -> None:
        if name := self._shell.dialogs.ask_text("Rename the page", "Name:", self.page.name):
            self.edit("Rename the page", partial(replace, name=name))

    def _copy(self) -> None:
        copy_page(self._shell, self.page, self.value)
