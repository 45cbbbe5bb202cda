"""The only module that touches fcsparser. That loads pandas, so this is imported on first use."""

from fcsparser.api import FCSParser


class TextParser(FCSParser):  # type: ignore[misc]
    """fcsparser's parser, made to hand over TEXT unsplit, because its own splitting refuses real files."""

    def __init__(self, size: int) -> None:
        super().__init__(encoding="latin-1")
        self._file_size, self.text = size, ""

    def _extract_text_dict(self, raw_text: str) -> dict[str, str]:
        self.text = raw_text
        return dict.fromkeys(("$PAR", "$TOT", "$NEXTDATA", "$BEGINDATA", "$ENDDATA"), "0")
