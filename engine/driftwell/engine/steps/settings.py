"""Declared settings. One declaration drives validation, the panel, `--set` and saved files."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted

Value = bool | float | str | tuple[str, ...]
Settings = Mapping[str, Value]

AUTO = "auto"

_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True, kw_only=True)
class _Declared(Generic[_Parsed]):
    """What every setting has: a name for files and `--set`, a label and a help text."""

    name: str
    label: str
    help: str
    advanced: bool = False

    def of(self, settings: Settings) -> _Parsed:
        """Return this setting's value from settings that were already validated."""
        return cast(_Parsed, settings[self.name])

    def _invalid(self, allowed: str, value: object) -> DriftwellError:
        """Return the error for a value that is not allowed."""
        return DriftwellError(f"The setting {self.name} must be {allowed}, not {quoted(value)}.")


@dataclass(frozen=True, kw_only=True)
class _Ranged(_Declared[_Parsed]):
    """A numeric setting with limits. `whole` allows whole numbers only."""

    minimum: float
    maximum: float
    step: float
    unit: str = ""
    whole: bool = False

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        kind = "whole number" if self.whole else "number"
        return f"a {kind} from {self.minimum:g} to {self.maximum:g}"

    def _parse_number(self, value: object) -> float:
        """Parse a number, with or without its unit, and check it against the limits."""
        number = math.nan
        if not isinstance(value, bool):
            try:
                number = float(str(value).removesuffix(self.unit))
            except ValueError:
                raise self._invalid(self.allowed, value) from None
        if not self.minimum <= number <= self.maximum or (self.whole and number % 1):
            raise self._invalid(self.allowed, value)
        return number


@dataclass(frozen=True, kw_only=True)
class Number(_Ranged[float]):
    """A number within a range."""

    default: float

    def parse(self, value: object) -> Value:
        return self._parse_number(value)


@dataclass(frozen=True, kw_only=True)
class TunableNumber(_Ranged[float | None]):
    """A number that cross-validation chooses unless the user fixes it. Auto reads as None."""

    default: float | str = AUTO

    @property
    def allowed(self) -> str:
        return f"{AUTO} or {super().allowed}"

    def parse(self, value: object) -> Value:
        return AUTO if str(value).lower() == AUTO else self._parse_number(value)

    def of(self, settings: Settings) -> float | None:
        value = settings[self.name]
        return value if isinstance(value, float) else None

    def candidates(self, settings: Settings, among: Sequence[float] = ()) -> tuple[Floats, int]:
        """Return the values to cross-validate, and the index of the one the user fixed, or -1.

        Unless `among` names them, they are all the steps of the range.
        """
        steps = np.arange(self.minimum, self.maximum + self.step / 2, self.step)
        grid = np.array(among or steps, np.float64)
        fixed = self.of(settings)
        if fixed is None:
            return grid, -1
        grid = np.union1d(grid, [fixed])
        return grid, int(np.searchsorted(grid, fixed))


@dataclass(frozen=True, kw_only=True)
class Choice(_Declared[str]):
    """One of several words. `options` maps each to its label in the window."""

    default: str
    options: Mapping[str, str]

    @property
    def allowed(self) -> str:
        return " or ".join(self.options)

    def parse(self, value: object) -> Value:
        word = str(value).lower()
        if word not in self.options:
            raise self._invalid(self.allowed, value)
        return word


@dataclass(frozen=True, kw_only=True)
class Switch(_Declared[bool]):
    """A setting that is on or off."""

    default: bool

    @property
    def allowed(self) -> str:
        return "true or false"

    def parse(self, value: object) -> Value:
        word = str(value).lower()
        if word in ("true", "yes", "on", "1"):
            return True
        if word in ("false", "no", "off", "0"):
            return False
        raise self._invalid(self.allowed, value)


@dataclass(frozen=True, kw_only=True)
class SampleColumn(_Declared[str]):
    """The heading of a column that describes the injections, or nothing.

    With `several`, it may be more than one heading, separated by commas.
    """

    default: str = ""
    numeric: bool = False
    several: bool = False

    @property
    def allowed(self) -> str:
        if self.several:
            return "names of sample columns, separated by commas"
        return "the name of a sample column"

    def parse(self, value: object) -> Value:
        if not isinstance(value, str):
            raise self._invalid(self.allowed, value)
        names = value.split(",") if self.several else [value]
        return ",".join(filter(None, (name.strip().removeprefix("meta:") for name in names)))


@dataclass(frozen=True, kw_only=True)
class FeatureNames(_Declared[tuple[str, ...]]):
    """Features by name, so that a recipe also fits the lab's next study.

    `picked` ones are chosen in the feature browser; the others have a view of their own.
    """

    default: tuple[str, ...] = ()
    picked: bool = True

    @property
    def allowed(self) -> str:
        return "feature names, separated by commas"

    def parse(self, value: object) -> Value:
        if isinstance(value, str):
            value = next(csv.reader([" ".join(value.splitlines())], skipinitialspace=True))
        if not isinstance(value, list | tuple) or not all(isinstance(n, str) for n in value):
            raise self._invalid(self.allowed, value)
        return tuple(dict.fromkeys(name for name in value if name))


@dataclass(frozen=True, kw_only=True)
class FeatureValues(FeatureNames):
    """A text or a positive number for each of some features, as entries of the form NAME=VALUE."""

    picked: bool = False
    numeric: bool = False

    @property
    def allowed(self) -> str:
        kind = "a positive number" if self.numeric else "a name"
        return f"entries of the form FEATURE=VALUE, each with {kind}, separated by commas"

    def parse(self, value: object) -> Value:
        entries = {}
        for entry in cast(tuple[str, ...], super().parse(value)):
            name, _, text = (part.strip() for part in entry.rpartition("="))
            try:
                is_valid = name and text and (not self.numeric or 0 < float(text) < math.inf)
            except ValueError:
                is_valid = False
            if not is_valid:
                raise self._invalid(self.allowed, entry)
            entries[name] = f"{name}={text}"
        return tuple(entries.values())

    def values(self, settings: Settings) -> dict[str, str]:
        """Return the entries by the features' names."""
        return {name: text for name, _, text in (e.rpartition("=") for e in self.of(settings))}


@dataclass(frozen=True, kw_only=True)
class Text(_Declared[str]):
    """A few words, such as a unit."""

    default: str = ""

    @property
    def allowed(self) -> str:
        return "text"

    def parse(self, value: object) -> Value:
        if not isinstance(value, str):
            raise self._invalid(self.allowed, value)
        return " ".join(value.split())


Setting = Text | Number | TunableNumber | Choice | Switch | SampleColumn | FeatureNames


def format_value(value: Value) -> str:
    """Format a value as it is typed after `--set NAME=`."""
    if isinstance(value, tuple):
        return ",".join(f'"{name}"' if "," in name else name for name in value)
    if isinstance(value, str):
        return value
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
