"""Recipes, which list the steps to apply to a study and their settings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from types import MappingProxyType
from typing import NamedTuple

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.steps import NO_CORRECTION, find_method
from driftwell.engine.steps.filters import FILTERS, find_filter
from driftwell.engine.steps.finishing import parse_finishing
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


class Action(StrEnum):
    """What a decision does with its features. The values are saved in recipes."""

    KEEP = "keep"
    DROP = "drop"
    USE_METHOD = "use-method"
    IGNORE_QC = "ignore-qc"

    @property
    def changes_values(self) -> bool:
        """Whether it takes a new correction, as opposed to only choosing what is exported."""
        return self in (Action.USE_METHOD, Action.IGNORE_QC)


@dataclass(frozen=True)
class QcName:
    """A QC injection by its name. Batch and order only tell apart injections of one name."""

    name: str
    batch: str = ""
    order: float = 0


@dataclass(frozen=True)
class Decision:
    """What the user has decided for some features, which are named as in `Features.by_name`.

    `step` is the correction for `USE_METHOD`, and `qc` the injection for `IGNORE_QC`.
    """

    action: Action
    features: tuple[str, ...]
    reason: str = ""
    step: Step | None = None
    qc: QcName | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", tuple(dict.fromkeys(self.features)))
        if not self.features:
            raise DriftwellError(f"The decision {self.action} names no feature.")
        for key, owner in {"step": Action.USE_METHOD, "qc": Action.IGNORE_QC}.items():
            if (getattr(self, key) is None) == (self.action is owner):
                verb = "needs a" if self.action is owner else "takes no"
                raise DriftwellError(f"The decision {self.action} {verb} {key}.")
        if self.step and not (method := find_method(self.step.method)).group.corrects:
            raise DriftwellError(f"{method.name} is no correction, so it cannot replace one.")

    @property
    def question(self) -> tuple[bool, QcName | None]:
        """What it settles. A feature can have only one decision on each question."""
        return self.action.changes_values, self.qc

    @property
    def leaves_uncorrected(self) -> bool:
        return self.step is not None and not find_method(self.step.method).has_effect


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
    decisions
        Exceptions for single features, as the window and recipe files record them.
    finishing
        What is done to an exported table, after the figures and filters: `injections` (such as
        "samples"), `features`, `average`, `repeats`, `impute` and `transform`.

    Examples
    --------
    >>> Recipe([Step("sum"), Step("linear")], filters={"qc-rsd": 20})
    Recipe([Step('sum'), Step('linear')], filters={'qc-rsd': 20.0})
    """

    steps: tuple[Step, ...]
    filters: Mapping[str, float]
    levels: Mapping[str, float]
    decisions: tuple[Decision, ...]
    finishing: Settings

    def __init__(
        self,
        steps: Iterable[Step],
        *,
        filters: Mapping[str, object] | None = None,
        levels: Mapping[str, float] | None = None,
        decisions: Iterable[Decision] = (),
        finishing: Mapping[str, object] | None = None,
    ) -> None:
        limits = {name: find_filter(name).limit.parse(v) for name, v in (filters or {}).items()}
        in_order = {name: limits[name] for name in FILTERS if name in limits}
        object.__setattr__(self, "steps", tuple(steps))
        object.__setattr__(self, "filters", MappingProxyType(in_order))
        object.__setattr__(self, "levels", MappingProxyType(dict(levels or {})))
        object.__setattr__(self, "decisions", tuple(decisions))
        object.__setattr__(self, "finishing", parse_finishing(finishing or {}))
        if not self.steps:
            raise DriftwellError("A recipe needs at least one step.")
        if any(each.step for each in self.decisions):  # It needs a correction to stand in for.
            object.__setattr__(self, "steps", RecipeParts.of(self).steps)
        _refuse_contradictions(self.decisions)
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
        decided = f", decisions=<{len(self.decisions)}>" if self.decisions else ""
        finishing = f", finishing={dict(self.finishing)}" if self.finishing else ""
        return f"Recipe({list(self.steps)}{filters}{levels}{decided}{finishing})"


def _refuse_contradictions(decisions: Iterable[Decision]) -> None:
    """Raise an error if a feature has two decisions on the same question."""
    settled: dict[object, set[str]] = {}
    for decision in decisions:
        names = settled.setdefault(decision.question, set())
        if twice := names.intersection(decision.features):
            raise DriftwellError(f"{quoted(min(twice))} has two decisions of one kind. Keep one.")
        names.update(decision.features)


#: The recipe that leaves every value as it was measured.
UNCORRECTED = Recipe([Step(NO_CORRECTION)])


def without_calibration(recipe: Recipe) -> Recipe:
    """Return the recipe without the steps that turn areas into concentrations by a curve.

    A curve's intercept changes ratios and scatter, which is neither lost biology nor harm.
    """
    steps = tuple(step for step in recipe.steps if not find_method(step.method).fixes_scale)
    return recipe if steps == recipe.steps else replace(recipe, steps=steps or UNCORRECTED.steps)


def same_correction(first: Recipe, second: Recipe) -> bool:
    """Return whether two recipes give the same table, whatever they filter, keep or drop."""
    same_steps = first.steps == second.steps and first.levels == second.levels
    return same_steps and _decided_values(first) == _decided_values(second)


def _decided_values(recipe: Recipe) -> set[tuple[str, Step | None, QcName | None]]:
    """Return what the recipe's decisions do to values, whatever their order and reasons."""
    changing = (each for each in recipe.decisions if each.action.changes_values)
    return {(name, each.step, each.qc) for each in changing for name in each.features}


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
