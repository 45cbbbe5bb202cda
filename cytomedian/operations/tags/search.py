"""Finding samples by typed words, or by a tag and its value."""

from collections.abc import Sequence

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.numbers import value_key


def is_found(text: str, experiment: Experiment, entry: SampleEntry) -> bool:
    """Return whether each word is in the name, well, group or a tag. "donor=D1" asks for a whole value."""
    if not text:
        return True
    own = ("sample", entry.name), ("well", entry.well), ("group", experiment.group(entry.group).name)
    cells = [(title.casefold(), value.casefold()) for title, value in (*own, *entry.tags)]
    text = text.casefold()
    return _is_whole_value(text, cells) or all(
        _is_whole_value(word, cells) or any(word in value for _, value in cells) for word in text.split()
    )


def _is_whole_value(text: str, cells: Sequence[tuple[str, str]]) -> bool:
    """Return whether text such as "donor=D1" holds. The tag may be cut short, unless that names another."""
    name, equals, wanted = map(str.strip, text.partition("="))
    named = [value for title, value in cells if title == name]
    values = named or [value for title, value in cells if title.startswith(name)]
    return bool(equals) and value_key(wanted) in map(value_key, values)
