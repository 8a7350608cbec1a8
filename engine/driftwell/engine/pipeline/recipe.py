"""Recipes, which list the steps to apply to a study and their settings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import NamedTuple

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.steps import NO_CORRECTION, find_method
from driftwell.engine.steps.filters import FILTERS, find_filter
from driftwell.engine.steps.settings import Settings, format_value


@dataclass(frozen=True, init=False)
class Step:
    """One method of a recipe, with its settings.

    Settings are checked and completed at once, so a saved step means the same if a default changes.

    Parameters
    ----------
    method
        The method's ID, as `driftwell methods` lists it.
    settings
        Values by name. Those left out take their defaults.
    revision
        The revision of the method that the step was saved with, by default the present one. It is
        a record only: the present revision is what runs, and steps are equal whatever it is.

    Raises
    ------
    DriftwellError
        If the method or a setting is unknown, or a value is not allowed.

    Examples
    --------
    >>> Step("loess", {"span": 0.7})
    Step('loess', {'span': 0.7, 'degree': 'auto'})
    """

    method: str
    settings: Settings
    revision: int = field(compare=False)

    def __init__(
        self, method: str, settings: Mapping[str, object] | None = None, revision: int | None = None
    ) -> None:
        given = settings or {}
        declared = {setting.name: setting for setting in find_method(method).settings}
        for name in given:
            if name not in declared:
                known = f"Its settings are {', '.join(declared)}." if declared else "It has none."
                raise DriftwellError(f"The method {method} has no setting {quoted(name)}. {known}")
        values = {name: s.parse(given.get(name, s.default)) for name, s in declared.items()}
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "settings", MappingProxyType(values))
        object.__setattr__(self, "revision", revision or find_method(method).revision)

    def __hash__(self) -> int:
        return hash((self.method, tuple(self.settings.items())))

    def __repr__(self) -> str:
        settings = f", {dict(self.settings)}" if self.settings else ""
        return f"Step({self.method!r}{settings})"


@dataclass(frozen=True, init=False)
class Recipe:
    """Steps that run one after another, each on the table that the last one left.

    Parameters
    ----------
    steps
        One or more steps. Alignment can only be the first.
    filters
        The limit of each filter to use, by its ID. A feature that fails stays in the result, and is
        left out of an exported table.
    levels
        Frozen target levels by feature name, which per-batch methods use instead of their own.

    Examples
    --------
    >>> Recipe([Step("sum"), Step("linear")], filters={"qc-rsd": 20})
    Recipe([Step('sum'), Step('linear')], filters={'qc-rsd': 20.0})
    """

    steps: tuple[Step, ...]
    filters: Mapping[str, float]
    levels: Mapping[str, float]

    def __init__(
        self,
        steps: Iterable[Step],
        *,
        filters: Mapping[str, object] | None = None,
        levels: Mapping[str, float] | None = None,
    ) -> None:
        limits = {name: find_filter(name).limit.parse(v) for name, v in (filters or {}).items()}
        in_order = {name: limits[name] for name in FILTERS if name in limits}
        object.__setattr__(self, "steps", tuple(steps))
        object.__setattr__(self, "filters", MappingProxyType(in_order))
        object.__setattr__(self, "levels", MappingProxyType(dict(levels or {})))
        if not self.steps:
            raise DriftwellError("A recipe needs at least one step.")
        if any(find_method(step.method).changes_features for step in self.steps[1:]):
            raise DriftwellError("Alignment can only be a recipe's first step.")
        for name, level in self.levels.items():
            if not 0 < level < math.inf:
                raise DriftwellError(f"The frozen level of {quoted(name)} must be positive.")

    def __hash__(self) -> int:
        return hash(self.steps)

    def __repr__(self) -> str:
        filters = f", filters={dict(self.filters)}" if self.filters else ""
        levels = f", levels=<{counted(len(self.levels), 'feature')}>" if self.levels else ""
        return f"Recipe({list(self.steps)}{filters}{levels})"


#: The recipe that leaves every value as it was measured.
UNCORRECTED = Recipe([Step(NO_CORRECTION)])


def same_correction(first: Recipe, second: Recipe) -> bool:
    """Return whether two recipes give the same table, whatever they filter."""
    return first.steps == second.steps and first.levels == second.levels


class RecipeParts(NamedTuple):
    """A recipe's steps, split into its first correction and those before and after it."""

    before: tuple[Step, ...]
    correction: Step
    after: tuple[Step, ...]

    @classmethod
    def of(cls, recipe: Recipe) -> "RecipeParts":
        """Split a recipe. If it has no correction, "No correction" is put in its place."""
        steps = recipe.steps
        groups = [find_method(step.method).group for step in steps]
        for place, group in enumerate(groups):
            if group.corrects:
                return cls(steps[:place], steps[place], steps[place + 1 :])
        place = next((n for n, group in enumerate(groups) if group.follows_correction), len(steps))
        return cls(steps[:place], Step(NO_CORRECTION), steps[place:])

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.before, self.correction, *self.after)


def with_correction(recipe: Recipe, step: Step) -> Recipe:
    """Return the recipe with its correction replaced by this step."""
    return replace(recipe, steps=RecipeParts.of(recipe)._replace(correction=step).steps)


def recipe_title(recipe: Recipe) -> str:
    """Return the names of the steps that have an effect, such as "PQN + QC-RSC"."""
    methods = [find_method(step.method) for step in recipe.steps]
    return " + ".join(method.name for method in methods if method.has_effect) or methods[0].name


def describe_step(step: Step) -> str:
    """Return the method's name, followed by its settings in brackets."""
    given = {name: format_value(value) for name, value in step.settings.items()}
    settings = ", ".join(f"{name}={value}" for name, value in given.items() if value)
    name = find_method(step.method).name
    return f"{name} ({settings})" if settings else name


def with_settings(step: Step, **changed: object) -> Step:
    """Return the step with some of its settings changed."""
    return Step(step.method, {**step.settings, **changed})
