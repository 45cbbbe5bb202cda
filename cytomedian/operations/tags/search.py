"""Finding samples by typed words, or by a tag and its value."""

from collections.abc import Sequence

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.tags import key_of_value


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
    named = [cell for cell in cells if cell[0] == name] or [e for e in cells if e[0].startswith(name)]
    return bool(equals) and any(key_of_value(tag, own) == key_of_value(tag, wanted) for tag, own in named)
