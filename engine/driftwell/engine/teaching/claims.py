"""Quote scores in a lesson's text, and check claims about how they compare."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.teaching.scores import SCORES, format_score

#: In an explanation, this prefix marks a score as it was when the question was asked.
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
    """Raise an error that lists the known scores if any of the names is not among them."""
    for name in names:
        if name not in known:
            plain = ", ".join(each for each in known if not each.startswith(BEFORE))
            raise DriftwellError(f"There is no figure {quoted(name)} here. There are {plain}.")


def placeholders(text: str) -> list[str]:
    """Return the names of the `{name}` placeholders in a text."""
    return _QUOTE.findall(text)


def fill_placeholders(text: str, scores: Mapping[str, float]) -> str:
    """Replace each `{name}` with its score, or with an ellipsis while that is being computed."""
    return _QUOTE.sub(lambda found: _format(found[1], scores), text)


def _format(name: str, scores: Mapping[str, float]) -> str:
    """Format a score, or return an ellipsis if it is not known yet."""
    return format_score(name.removeprefix(BEFORE), scores[name]) if name in scores else "…"


@dataclass(frozen=True)
class Claim:
    """A comparison such as "fitted_rsd < 0.5 * before.fitted_rsd". It is parsed, never executed."""

    text: str
    names: tuple[str, ...]
    _tree: ast.Compare

    @classmethod
    def parse(cls, text: str) -> "Claim":
        """Parse a comparison of numbers and score names, and refuse anything else."""
        names: dict[str, float] = {}
        try:
            tree = ast.parse(text.strip() if len(text) <= _LONGEST_CLAIM else "", mode="eval").body
            if not isinstance(tree, ast.Compare):
                raise SyntaxError
            _compare(tree, lambda name: names.setdefault(name, 1.0))
        except (SyntaxError, ValueError, KeyError):
            raise DriftwellError(
                f"{quoted(text)} is not a comparison such as 'fitted_rsd < 0.5 * raw_rsd'."
            ) from None
        return cls(text.strip(), tuple(names), tree)

    def holds(self, scores: Mapping[str, float]) -> bool:
        """Return whether the claim is true. It is false if one of its scores is NaN."""
        return _compare(self._tree, scores.__getitem__)

    def describe_scores(self, scores: Mapping[str, float]) -> str:
        """Return the current value of each score in the claim, one per line."""
        return "\n".join(f"{SCORES[name].title}: {_format(name, scores)}" for name in self.names)

    def why_false(self, scores: Mapping[str, float]) -> str:
        """Say how the claim fails, or return "" if it holds."""
        if self.holds(scores):
            return ""
        found = listed([f"{name} is {_format(name, scores)}" for name in self.names], most=8)
        return f"This step expects {self.text}, but {found or 'that is not so'}."


@np.errstate(all="ignore")
def _compare(tree: ast.Compare, look_up: Callable[[str], float]) -> bool:
    """Evaluate a chain of comparisons."""
    values = [_value(side, look_up) for side in (tree.left, *tree.comparators)]
    tests = [_COMPARISONS[type(sign)] for sign in tree.ops]
    return all(test(*pair) for test, pair in zip(tests, pairwise(values), strict=True))


def _value(node: ast.expr, look_up: Callable[[str], float]) -> float:
    """Evaluate an arithmetic expression of numbers and names."""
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
