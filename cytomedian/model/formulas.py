"""Channels that are a formula of other channels, such as "[PE-A] / ([FITC-A] + 10)".

The text is parsed here into a list of numpy operations. It is never given to `eval`.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel
from cytomedian.model.computed import Computation
from cytomedian.model.scales import DATA_UNITS, Floats, Scale

LONGEST_FORMULA = 1000
DEEPEST_FORMULA = 50
FUNCTIONS: dict[str, np.ufunc] = {
    "log10": np.log10, "exp": np.exp, "asinh": np.arcsinh, "abs": np.absolute, "sqrt": np.sqrt,
}  # fmt: skip

_SUMS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "−": np.subtract, "–": np.subtract}
_PRODUCTS: dict[str, np.ufunc] = {"*": np.multiply, "×": np.multiply, "/": np.divide, "÷": np.divide}
_CHANNEL = re.compile(r"\[(?:[^\[\]]|\[[^\[\]]*\])+\]")
"""A name in square brackets, which may hold a pair of its own."""
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_CHANNEL.pattern}|{_NUMBER.pattern}|\w+|\*\*|\S")

_Step = str | float | np.ufunc
"""One step of a formula in postfix order: a channel's name, a number, or an operation."""


class FormulaError(CytomedianError):
    """A formula cannot be read."""


@dataclass(frozen=True)
class Formula(Computation):
    """A channel that a formula computes, in float64, from compensated values.

    Raises FormulaError if `text` is faulty.
    """

    TYPE: ClassVar[str] = "formula"

    name: str
    text: str
    scale: Scale = DATA_UNITS
    """The channel's first display scale."""

    def __post_init__(self) -> None:
        if not self.inputs:
            raise FormulaError("A formula needs a channel, in square brackets, such as [PE-A].")

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in _parse(self.text) if isinstance(step, str)))

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)

    def compute(self, values: Floats, channels: Sequence[Channel]) -> Iterable[Floats]:
        columns, stack = dict(zip(self.inputs, values, strict=True)), list[Any]()
        with np.errstate(all="ignore"):
            for step in _parse(self.text):
                if isinstance(step, np.ufunc):
                    stack[-step.nin :] = [step(*stack[-step.nin :])]
                else:
                    stack.append(columns[step] if isinstance(step, str) else step)
        return stack

    def first_scale(self, output: str) -> Scale:
        return self.scale

    def renamed(self, names: Mapping[str, str]) -> Self:
        text = _CHANNEL.sub(lambda found: f"[{names.get(found[0][1:-1], found[0][1:-1])}]", self.text)
        return replace(self, name=names.get(self.name, self.name), text=text)

    def note(self, channels: Sequence[Channel]) -> str:
        return f"Computed as {self.text}."

    def __str__(self) -> str:
        return f"{self.name} = {self.text}"


@lru_cache(maxsize=256)
def _parse(text: str) -> tuple[_Step, ...]:
    if len(text) > LONGEST_FORMULA:
        raise FormulaError(f"A formula can have up to {LONGEST_FORMULA:,} characters, not {len(text):,}.")
    return _Parser(text).parse()


class _Parser:
    """A recursive-descent parser with the precedence of algebra: -2 ** 2 is -4, and 2 ** 3 ** 2 is 512."""

    def __init__(self, text: str) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        """The remaining tokens, in reverse order. The empty one marks the end."""
        self._steps: list[_Step] = []
        self._depth = 0

    def parse(self) -> tuple[_Step, ...]:
        self._sum()
        self._expect("", "an operator (+ - * / **)")
        return tuple(self._steps)

    def _sum(self) -> None:
        self._product()
        while operation := _SUMS.get(self._tokens[-1]):
            self._tokens.pop()
            self._product()
            self._steps.append(operation)

    def _product(self) -> None:
        self._power()
        while operation := _PRODUCTS.get(self._tokens[-1]):
            self._tokens.pop()
            self._power()
            self._steps.append(operation)

    def _power(self) -> None:
        self._depth += 1
        if self._depth > DEEPEST_FORMULA:
            raise FormulaError(f"The formula is nested more than {DEEPEST_FORMULA} deep.")
        if sign := _SUMS.get(self._tokens[-1]):
            self._tokens.pop()
            self._power()
            self._steps.append(np.positive if sign is np.add else np.negative)
        else:
            self._value()
            if self._tokens[-1] in ("**", "^"):
                self._tokens.pop()
                self._power()
                self._steps.append(np.power)
        self._depth -= 1

    def _value(self) -> None:
        token = self._tokens[-1]
        if _CHANNEL.fullmatch(token):
            self._steps.append(self._tokens.pop()[1:-1])
        elif _NUMBER.fullmatch(token):
            self._steps.append(float(self._tokens.pop()))
        elif function := FUNCTIONS.get(token.lower()):
            self._tokens.pop()
            self._bracketed(f"( after {token}")
            self._steps.append(function)
        elif token[:1].isalpha():
            raise FormulaError(
                f"The formula has “{token}”, which is no function. Put a channel's name in square brackets, "
                f"or use {', '.join(FUNCTIONS)}."
            )
        else:
            self._bracketed("a number or a [channel]")

    def _bracketed(self, wanted: str) -> None:
        self._expect("(", wanted)
        self._sum()
        self._expect(")", "an operator or )")

    def _expect(self, token: str, wanted: str) -> None:
        if (found := self._tokens.pop()) != token:
            raise FormulaError(
                f"The formula {f'has “{found}”' if found else 'ends'} where it needs {wanted}."
            )
