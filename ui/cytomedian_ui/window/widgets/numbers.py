"""Numbers in fields and cells, in the user's locale."""

from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QLineEdit

from cytomedian.numbers import field_text, read_field


def user_decimal() -> str:
    """Return the user's decimal mark, "." or ","."""
    return "," if QLocale().decimalPoint() == "," else "."


def typed_number(text: str) -> float:
    """Parse a number that the user typed. Raises NumberError, with a sentence to show, if in doubt."""
    return read_field(text, user_decimal())


def number_text(value: float, digits: int = 7) -> str:
    """Format a number for an editable field or cell."""
    return field_text(value, user_decimal(), digits)


class NumberField(QLineEdit):
    """A field for one number. Until its text is changed it keeps every digit of the number it was given."""

    def __init__(self, value: float | None = None) -> None:
        super().__init__()
        self.set_value(value)

    def set_value(self, value: float | None) -> None:
        self._given = value
        self.setText("" if value is None else number_text(value))

    def value(self) -> float:
        """Return the number. Raises NumberError, which a `Form` shows, if it is none or could be two."""
        if self._given is not None and self.text() == number_text(self._given):
            return self._given
        return typed_number(self.text())
