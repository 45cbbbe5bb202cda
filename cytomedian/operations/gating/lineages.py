"""The markers of the common immune lineages, from which new gates get their names and plots their axes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from cytomedian.model.gates import GateSet, Population
from cytomedian.model.markers import spelling_key


class Role(StrEnum):
    """What a marker tells, as a pattern for the `spelling_key` of those that tell it in humans and mice."""

    DEAD = "live.*|.*dead.*|.*viab.*|ld|zombie.*|ghost.*|fv[ds].*|cisplatin|dcm"
    """DAPI and PI are left out, as they may stain DNA instead."""
    T = "cd3e?"
    B = "cd19|cd20|b220"
    NK = "cd56|nk11|nkp46|cd335"
    ALPHA_BETA = "tcra?b|abtcr"
    GAMMA_DELTA = "tcr[gy]d|[gy]dtcr"
    CD4 = "cd4"
    CD8 = "cd8a?"
    CD11B = "cd11b"
    LY6G = "ly6g"


Signs = Mapping[Role, bool]
"""Whether a population is positive, for each role that is known of it."""


@dataclass(frozen=True, slots=True)
class _Lineage:
    signs: Signs
    lacks: tuple[Role, ...] = ()
    """The roles for which it is negative, whether or not a gate asks for that."""


_LINEAGES = {
    "Live": _Lineage({Role.DEAD: False}),
    "T cells": _Lineage({Role.T: True}, (Role.B, Role.NK)),
    "B cells": _Lineage({Role.B: True}, (Role.T, Role.NK)),
    "Non-T non-B": _Lineage({Role.T: False, Role.B: False}),
    "NK cells": _Lineage({Role.NK: True, Role.T: False}, (Role.B,)),
    "αβ T cells": _Lineage({Role.ALPHA_BETA: True}, (Role.GAMMA_DELTA, Role.B, Role.NK)),
    "γδ T cells": _Lineage({Role.GAMMA_DELTA: True}, (Role.ALPHA_BETA, Role.B)),
    "CD4 T cells": _Lineage({Role.T: True, Role.CD4: True}, (Role.CD8, Role.GAMMA_DELTA, Role.NK)),
    "CD8 T cells": _Lineage({Role.T: True, Role.CD8: True}, (Role.CD4, Role.GAMMA_DELTA, Role.NK)),
    "Neutrophils": _Lineage({Role.LY6G: True, Role.CD11B: True}),
}
_SIGNS_BY_KEY = {spelling_key(name): lineage.signs for name, lineage in _LINEAGES.items()}


@lru_cache(maxsize=1024)
def role_of(stain: str) -> Role | None:
    """Return what a marker, such as CD3e, tells of a cell's lineage, or None if it is not one of these."""
    return next((role for role in Role if re.fullmatch(role, spelling_key(stain))), None)


def lineage_path(gates: GateSet, population: Population) -> tuple[str, ...]:
    """Return the names on a population's path, but for those of gates that keep what lies outside them."""
    return tuple(gate.name for gate in gates.lineage(population) if not gate.outside)


def signs_of(path: Iterable[str]) -> Signs:
    """Return what the names of a population and its ancestors say of it, as "T cells" and "CD3+ CD4-" do.

    The names are used, and not the shapes, since a shape does not say where the negatives end.
    """
    signs: dict[Role, bool] = {}
    for name in path:
        signs |= _SIGNS_BY_KEY.get(spelling_key(name), {})
        for word in () if re.search(r"(?i)\b(not|non|or)\b", name) else name.split():
            if word[-1] in "+-" and (role := role_of(word[:-1])):
                signs[role] = word[-1] == "+"
    return signs


def lineage_name(stains: Iterable[tuple[str, str]], inherited: Signs) -> str:
    """Return the lineage that says all that a gate selects on, or "" if none does.

    `stains` has the gate's stains with their signs (+, - or lo), and `inherited` what is known of its parent.
    """
    own = {(None if sign == "lo" else role_of(stain), sign == "+") for stain, sign in stains}
    known = own | set(inherited.items())
    for name, lineage in _LINEAGES.items():
        needed, lacking = set(lineage.signs.items()), {(role, False) for role in (*lineage.lacks, Role.DEAD)}
        is_new = not needed <= set(inherited.items())
        is_contrary = any((role, not sign) in known for role, sign in needed | lacking)
        if is_new and needed <= known and own <= needed | lacking and not is_contrary:
            return name
    return ""
