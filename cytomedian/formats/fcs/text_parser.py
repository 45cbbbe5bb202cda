"""The only module that touches fcsparser. That loads pandas, so this is imported on first use."""

import sys

from fcsparser.api import FCSParser


class TextParser(FCSParser):  # type: ignore[misc]
    """fcsparser's parser, made to hand over TEXT unsplit, because its own splitting refuses real files."""

    def __init__(self) -> None:
        super().__init__(encoding="latin-1")
        self._file_size = sys.maxsize  # `read_segments` checks the offsets itself.
        self.text = ""

    def _extract_text_dict(self, raw_text: str) -> dict[str, str]:
        self.text = raw_text
        return dict.fromkeys(("$PAR", "$TOT", "$NEXTDATA", "$BEGINDATA", "$ENDDATA"), "0")
