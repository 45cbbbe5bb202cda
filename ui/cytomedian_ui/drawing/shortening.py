"""Shortening the names in a list so that they can still be told apart."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from PySide6.QtGui import QFont, QFontMetricsF

from cytomedian.model.naming import without_shared_ends
from cytomedian_ui.drawing.theme import sized

_WORD = re.compile(r"(?:\d+|[^\W\d_]+|^)[\W_]*")
"""A number or a run of letters with the signs after it, so that "CD4+" is never cut down to "CD4"."""
_NUMBERED = re.compile(r"#\d+ ")
"""A name that begins with its number, as a cluster's does, needs only its beginning."""
_CUT = "…"
_MOST_CUTS = 2
"""The most ellipses in a name. With more, one unbroken stretch of it is easier to read."""


def shortened(names: Sequence[str], width: float, size: int, bold: bool = False) -> list[str]:
    """Shorten each name to `width` in text of this size, as far as that leaves it unlike the others."""
    metrics = QFontMetricsF(sized(QFont(), size, bold))
    return shortened_until(names, lambda text: metrics.horizontalAdvance(text) <= width)


def shortened_until(names: Sequence[str], fits: Callable[[str], bool]) -> list[str]:
    """Shorten names until each `fits`, dropping first the words that most of them share.

    The beginning and the end that all have go first, and from all, so that the names still look alike.
    """
    if all(map(fits, names)):
        return list(names)
    names = without_shared_ends(names)
    words = {name: [word for word in _WORD.findall(name) if word] for name in names}
    sharing: dict[str, set[str]] = {}
    for name, own in words.items():
        for word in own:
            sharing.setdefault(word, set()).add(name)
    short = {name: name for name in words}
    taken = set(short)
    for name in [name for name in words if not fits(name)]:
        if (number := _NUMBERED.match(name)) and sum(e.startswith(number[0]) for e in words) == 1:
            cuts = (name[:end] + _CUT for end in range(len(name), 0, -1) if name[end : end + 1] == " ")
            short[name] = next(filter(fits, cuts), name.partition(" ")[0])
            continue
        kept = list(words[name])
        for place in sorted(range(len(kept)), key=lambda place: -len(sharing[kept[place]]))[:-1]:
            if fits(_joined(kept)):
                break
            word, kept[place] = kept[place], ""
            rivals = min((sharing[each] for each in kept if each), key=len) - {name}
            if any(_within(filter(None, kept), words[rival]) for rival in rivals):
                kept[place] = word
        text = _joined(kept)
        if text.count(_CUT) > _MOST_CUTS:
            text = _telling_stretch(name, sharing, fits) or text
        short[name] = _cut_in_the_middle(text, fits, taken)
        taken.add(short[name])
    return [short[name] for name in names]


def _telling_stretch(name: str, sharing: Mapping[str, set[str]], fits: Callable[[str], bool]) -> str:
    """Return the unbroken part of a name that fits, is unique and has the rarest words, or else ""."""
    parts = re.findall(r"(?:[^\W_]+|^)[\W_]*", name)
    best, best_rarity = "", 0.0
    for start in range(len(parts)):
        for stop in range(start + 1, len(parts) + 1):
            stretch = "".join(parts[start:stop])
            text = _joined([part if start <= at < stop else "" for at, part in enumerate(parts)]).replace(
                f"_{_CUT}", _CUT
            )
            if not fits(text):
                break
            holders = [sharing[word] for word in _WORD.findall(stretch) if word]
            unique = holders and sum(stretch in other for other in min(holders, key=len)) == 1
            if unique and (rarity := sum(1 / len(each) for each in holders)) > best_rarity:
                best, best_rarity = text, rarity
    return best


def _joined(kept: Sequence[str]) -> str:
    return re.sub(f"{_CUT}+", _CUT, "".join(word or _CUT for word in kept))


def _within(wanted: Iterable[str], words: Iterable[str]) -> bool:
    """Whether all the wanted words are among the words, in their order."""
    remaining = iter(words)
    return all(word in remaining for word in wanted)


def _cut_in_the_middle(text: str, fits: Callable[[str], bool], taken: set[str]) -> str:
    """Cut characters out of a name until it fits. The cut moves until the result is no other name's."""
    if fits(text):
        return text
    for length in range(min(len(text) - 1, 200), 1, -1):
        heads = sorted(range(length + 1), key=lambda head: abs(2 * head - length))
        cuts = [text[:head] + _CUT + text[len(text) - length + head :] for head in heads]
        if fits(cuts[0]) and (free := next((cut for cut in cuts if cut not in taken and fits(cut)), "")):
            return re.sub(f"{_CUT}+", _CUT, free)
    return text
