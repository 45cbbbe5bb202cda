"""The manual, read from the installed pages, with a page that lists the keyboard's shortcuts."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QKeySequence, QTextCursor, QTextTable
from PySide6.QtWidgets import QDialog, QListWidget, QTextBrowser

from cytomedian.bundled import bundled
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import row

SHORTCUTS = "shortcuts"
_FOR_DEVELOPERS = ("architecture",)
_FIRST = (
    "using",
    "jobs",
    "files",
    "compensation",
    "tags",
    "compare",
    "screen",
    "clusters",
    "figures",
    "reports",
)
_PICTURE_WIDTH = 660


class _Page(QTextBrowser):
    def loadResource(self, type: int, name: QUrl | str) -> object:
        """Load a picture, shrunk to the page's width here because Qt would do so without smoothing."""
        picture, ratio = QImage(bundled("docs") / QUrl(name).path()), self.devicePixelRatio()
        if picture.width() > _PICTURE_WIDTH:
            picture = picture.scaledToWidth(
                round(_PICTURE_WIDTH * ratio), Qt.TransformationMode.SmoothTransformation
            )
            picture.setDevicePixelRatio(ratio)
        return picture

    def scroll_to_heading(self, anchor: str) -> None:
        """Scroll to the heading that a link names. Qt gives Markdown's headings no anchors."""
        document = self.document()
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            if block.blockFormat().headingLevel() and anchor_of(block.text()) == anchor:
                top = document.documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(round(top))
                return


class Manual(QDialog):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._folder = shell, bundled("docs")
        pages = {path.stem for path in self._folder.glob("*.md")}.difference(_FOR_DEVELOPERS)
        self._pages = [
            *(page for page in _FIRST if page in pages),
            *sorted(pages.difference(_FIRST)),
            SHORTCUTS,
        ]
        self.contents, self.text = QListWidget(), _Page(openLinks=False)
        self.contents.addItems(
            [*(_title(self._folder / f"{page}.md") for page in self._pages[:-1]), "Shortcuts"]
        )
        self.contents.setFixedWidth(self.contents.sizeHintForColumn(0) + 24)
        self.text.document().setDocumentMargin(18)
        self.contents.currentRowChanged.connect(lambda index: self.show_page(self._pages[index]))
        self.text.anchorClicked.connect(self._follow_link)
        self.setWindowTitle("cytomedian manual")
        self.setLayout(row(self.contents, (self.text, 1), margin=8))
        self.resize(1020, min(720, shell.height()))

    def show_page(self, page: str) -> None:
        """Show a page, given the name of its file in docs/ without the suffix."""
        self.contents.blockSignals(True)
        self.contents.setCurrentRow(self._pages.index(page) if page in self._pages else -1)
        self.contents.blockSignals(False)
        if page == SHORTCUTS:
            self.text.setHtml(f"<h1>Shortcuts</h1><table>{''.join(self._shortcut_rows())}</table>")
        else:
            self.text.setMarkdown((self._folder / f"{page}.md").read_text("utf-8"))
        self._pad_tables()
        self._space_paragraphs()
        self.show()
        self.raise_()

    def _shortcut_rows(self) -> Iterator[str]:
        for action in self._shell.commands.actions:
            if keys := [each.toString(QKeySequence.SequenceFormat.NativeText) for each in action.shortcuts()]:
                cells = action.text().replace("&", ""), " or ".join(keys)
                yield "<tr>" + "".join(f"<td>{html.escape(cell)}</td>" for cell in cells) + "</tr>"

    def _pad_tables(self) -> None:
        """Add padding and borders to the page's tables, which Qt leaves cramped."""
        for table in self.text.document().rootFrame().childFrames():
            if isinstance(table, QTextTable):
                style = table.format()
                style.setCellPadding(5)
                style.setBorderCollapse(True)
                style.setBorder(1)
                style.setBorderBrush(self.palette().mid())
                style.setBottomMargin(10)
                table.setFormat(style)

    def _space_paragraphs(self) -> None:
        """Add space above headings and paragraphs, which Qt sets with none between them."""
        document = self.text.document()
        for block in map(document.findBlockByNumber, range(1, document.blockCount())):
            cursor, style = QTextCursor(block), block.blockFormat()
            if not (cursor.currentTable() or style.nonBreakableLines()):  # The second is a line of code.
                style.setTopMargin(18 if style.headingLevel() else 8)
                cursor.setBlockFormat(style)

    def _follow_link(self, link: QUrl) -> None:
        target = self._folder / link.path()
        if link.scheme():
            QDesktopServices.openUrl(link)
        elif target.suffix == ".md" and target.parent == self._folder:
            self.show_page(target.stem)
        elif target.is_file():
            QDesktopServices.openUrl(QUrl.fromLocalFile(target))
        self.text.scroll_to_heading(link.fragment())


def anchor_of(heading: str) -> str:
    """Return a heading's anchor, which follows the # in a link to it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _title(page: Path) -> str:
    return page.read_text("utf-8").partition("\n")[0].removeprefix("# ")
