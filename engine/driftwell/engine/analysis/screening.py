"""Which features are exported: what the filters remove, and what the user has decided."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from driftwell.engine.pipeline.decisions import decided_columns
from driftwell.engine.pipeline.held_out import why_not_held_out
from driftwell.engine.pipeline.metrics import Metrics
from driftwell.engine.pipeline.recipe import Action, Decision, Recipe
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted
from driftwell.engine.steps.filters import FALLBACKS, FILTERS
from driftwell.engine.steps.filters.figures import Assessment, FilterInput
from driftwell.engine.steps.status import comparable
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.run import Run

_PASSES = {
    "under": np.less,
    "over": np.greater,
    "at most": np.less_equal,
    "at least": np.greater_equal,
}


def needs_held_out(limits: Collection[str]) -> bool:
    """Return whether any of these filters needs the held-out figures."""
    return any(FILTERS[name].held_out for name in limits)


def offered_filters(run: Run, in_use: Collection[str]) -> list[str]:
    """Return the filters worth showing. A fallback is, only where no QC can be held out."""
    unneeded = () if why_not_held_out(run) and run.qcs.any() else FALLBACKS.values()
    return [name for name in FILTERS if name in in_use or name not in unneeded]


def verdicts_of(recipe: Recipe, features: Features) -> dict[int, Decision]:
    """Return the decisions to keep or drop a feature, by its column."""
    verdicts = (each for each in recipe.decisions if not each.action.changes_values)
    return {n: each for each in verdicts for n in decided_columns(each, features).tolist()}


def compute_filter_figure(
    name: str, study: Study, raw: Metrics, result: Result | None, task: Task
) -> Assessment:
    """Compute one filter's figure, or return why it cannot be computed.

    If there is a result, `study` and `raw` must be its aligned study and its raw metrics.
    """
    declared = FILTERS[name]
    if declared.held_out and why_not_held_out(study.run):
        why, fallback = "there are too few QCs to hold any out", FALLBACKS.get(name)
        if fallback and not isinstance(
            compute_filter_figure(fallback, study, raw, None, task), str
        ):
            why += f". The filter “{FILTERS[fallback].limit.label}” can stand in"
        return why
    if declared.needs_result and result is None:
        return "it needs a corrected table"
    held_out, pending = result.held_out if result else None, "the held-out figures are not ready"
    data = FilterInput(
        study,
        raw.detection_rate,
        corrected=(result or study).intensities,
        held_out_rsd=held_out.rsd if held_out else pending,
        held_out_d_ratio=held_out.d_ratio if held_out else pending,
    )
    figures = declared.figure(data, task)
    if declared.fails_unchanged and result and not isinstance(figures, str):
        return np.where(comparable(result.statuses), figures, np.nan)
    return figures


@dataclass(frozen=True, eq=False)
class Screening:
    """The filters' figures compared with their limits.

    A feature that lacks a figure fails that filter. A filter that cannot be assessed removes
    nothing. The user's `verdicts`, by column, overrule the filters.
    """

    features: int
    figures: Mapping[str, Assessment]
    limits: Mapping[str, float]
    result: Result | None = None
    verdicts: Mapping[int, Decision] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result, task: Task) -> "Screening":
        """Assess the filters of a result's recipe."""
        limits, study = result.recipe.filters, result.aligned
        figures = {
            name: compute_filter_figure(name, study, result.raw_metrics, result, task)
            for name in limits
        }
        verdicts = verdicts_of(result.recipe, study.features)
        return cls(len(study.features), figures, limits, result, verdicts)

    @property
    def selects(self) -> bool:
        """Whether any filter or decision has a say in what is exported."""
        return bool(self.limits or self.verdicts)

    def decided(self, action: Action) -> Mask:
        """Return a mask of the features that the user has decided to keep, or to drop."""
        mask = np.zeros(self.features, bool)
        mask[[n for n, each in self.verdicts.items() if each.action is action]] = True
        return mask

    def failing(self, name: str, limit: float) -> Mask:
        """Return a mask of the features that fail one filter at this limit."""
        figures = self.figures[name]
        if isinstance(figures, str):
            return np.zeros(self.features, bool)
        fails: Mask = ~_PASSES[FILTERS[name].passing](figures, limit)
        return fails

    @cached_property
    def failures(self) -> dict[str, Mask]:
        """For each filter in use, a mask of the features that fail it."""
        return {name: self.failing(name, limit) for name, limit in self.limits.items()}

    @cached_property
    def fails_any(self) -> Mask:
        """A mask of the features that fail any filter."""
        fails: Mask = np.any([np.zeros(self.features, bool), *self.failures.values()], axis=0)
        return fails

    @cached_property
    def removed(self) -> Mask:
        """A mask of the features that an export leaves out."""
        return (self.fails_any & ~self.decided(Action.KEEP)) | self.decided(Action.DROP)

    def removed_by(self, feature: int) -> list[str]:
        """Return the labels of whatever leaves the feature in this column out of an export."""
        if not self.removed[feature]:
            return []
        return [*self.failed_by(feature), *(["Decision"] if feature in self.verdicts else [])]

    def failed_by(self, feature: int) -> list[str]:
        """Return the labels of the filters that the feature in this column fails."""
        return [FILTERS[name].limit.label for name, each in self.failures.items() if each[feature]]

    def describe_effect(self, name: str, limit: float) -> str:
        """Describe a limit's effect, as in "Removes 12 features, 3 of them without the figure"."""
        figures = self.figures[name]
        if isinstance(figures, str):
            return f"Cannot be assessed: {figures}"
        text = f"Removes {counted(int(self.failing(name, limit).sum()), 'feature')}"
        lacking = int(np.isnan(figures).sum())
        if FILTERS[name].fails_unchanged and self.result:
            unchanged = int((~comparable(self.result.statuses)).sum())
            if unchanged:
                text += f", {unchanged:,} of them for being left unchanged in a batch"
            lacking -= unchanged
        return f"{text}, {lacking:,} of them without the figure" if lacking else text

    def sentences(self) -> list[str]:
        """Return a line on each filter's effect, and one on how many features are kept."""
        lines = [
            f"{FILTERS[name].limit.label} {FILTERS[name].rule(limit)}. "
            f"{self.describe_effect(name, limit)}."
            for name, limit in self.limits.items()
        ]
        if dropped := int(self.decided(Action.DROP).sum()):
            lines.append(f"Decisions drop {counted(dropped, 'feature')}.")
        if rescued := int((self.fails_any & ~self.removed).sum()):
            lines.append(
                f"Decisions keep {counted(rescued, 'feature')} that a filter would remove."
            )
        return [*lines, f"{self.kept_summary()}."] if lines else []

    def check_any_kept(self) -> None:
        """Raise an error if the filters remove every feature."""
        if self.removed.all():
            raise DriftwellError(f"Nothing is left to export. {' '.join(self.sentences())}")

    def kept_summary(self) -> str:
        """Say how many features the filters keep."""
        who = "Filters and decisions" if self.verdicts else "Filters"
        return f"{who} keep {int((~self.removed).sum()):,} of {counted(self.features, 'feature')}"
