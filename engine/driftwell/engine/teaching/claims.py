"""How a lesson's text refers to figures: quoting them, and claiming how they compare."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.teaching.scores import SCORES, written

#: In an explanation, marks a figure as it was when the question was asked.
BEFORE = "before."

_QUOTE = re.compile(r"\{([^{}]*)\}")
_LONGEST_CLAIM = 200
_ARITHMETIC: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
}
_COMPARISONS: dict[type, Callable[[float, float], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
}


def refuse_unknown(names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            plain = ", ".join(each for each in known if not each.startswith(BEFORE))
            raise DriftwellError(f"There is no figure {quoted(name)} here. There are {plain}.")


def quoted_figures(text: str) -> list[str]:
    return _QUOTE.findall(text)


def with_figures(text: str, figures: Mapping[str, float]) -> str:
    """Write out each `{name}`. One that is still being worked out becomes an ellipsis."""
    return _QUOTE.sub(lambda found: _write(found[1], figures), text)


def _write(name: str, figures: Mapping[str, float]) -> str:
    return written(name.removeprefix(BEFORE), figures[name]) if name in figures else "…"


@dataclass(frozen=True)
class Claim:
    """A comparison such as "fitted_rsd < 0.5 * before.fitted_rsd". It is read, never run."""

    text: str
    names: tuple[str, ...]
    _tree: ast.Compare

    @classmethod
    def parse(cls, text: str) -> "Claim":
        names: dict[str, float] = {}
        try:
            tree = ast.parse(text.strip() * (len(text) <= _LONGEST_CLAIM), mode="eval").body
            if not isinstance(tree, ast.Compare):
                raise SyntaxError
            _compare(tree, lambda name: names.setdefault(name, 1.0))
        except (SyntaxError, ValueError, KeyError):
            raise DriftwellError(
                f"{quoted(text)} is not a comparison such as 'fitted_rsd < 0.5 * raw_rsd'."
            ) from None
        return cls(text.strip(), tuple(names), tree)

    def holds(self, figures: Mapping[str, float]) -> bool:
        """Never, if one of its figures is not available."""
        return _compare(self._tree, figures.__getitem__)

    def standing(self, figures: Mapping[str, float]) -> str:
        """Where the figures of a goal stand, a line each."""
        return "\n".join(f"{SCORES[name].title}: {_write(name, figures)}" for name in self.names)

    def complaint(self, figures: Mapping[str, float]) -> str:
        if self.holds(figures):
            return ""
        found = listed([f"{name} is {_write(name, figures)}" for name in self.names], most=8)
        return f"This step expects {self.text}, but {found or 'that is not so'}."


@np.errstate(all="ignore")
def _compare(tree: ast.Compare, look_up: Callable[[str], float]) -> bool:
    values = [_value(side, look_up) for side in (tree.left, *tree.comparators)]
    tests = [_COMPARISONS[type(sign)] for sign in tree.ops]
    return all(test(*pair) for test, pair in zip(tests, pairwise(values), strict=True))


def _value(node: ast.expr, look_up: Callable[[str], float]) -> float:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute(ast.Name()):
            return look_up(ast.unparse(node))
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, look_up)
        case ast.BinOp(left, sign, right):
            return _ARITHMETIC[type(sign)](_value(left, look_up), _value(right, look_up))
    raise SyntaxError
