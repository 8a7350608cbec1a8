"""Which features a recipe's filters remove."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.pipeline.held_out import why_not_held_out
from driftwell.engine.pipeline.metrics import Metrics
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.filters.figures import Assessment, FilterInput
from driftwell.engine.steps.status import comparable
from driftwell.engine.study.model import Study

_PASSES = {
    "under": np.less,
    "over": np.greater,
    "at most": np.less_equal,
    "at least": np.greater_equal,
}


def needs_held_out(limits: Collection[str]) -> bool:
    """Return whether any of these filters needs the held-out figures."""
    return any(FILTERS[name].held_out for name in limits)


def compute_filter_figure(
    name: str, study: Study, raw: Metrics, result: Result | None, task: Task
) -> Assessment:
    """Compute one filter's figure, or return why it cannot be computed.

    If there is a result, `study` and `raw` must be its aligned study and its raw metrics.
    """
    declared = FILTERS[name]
    if declared.held_out and why_not_held_out(study.run):
        return "there are too few QCs to hold any out"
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
    nothing.
    """

    features: int
    figures: Mapping[str, Assessment]
    limits: Mapping[str, float]
    result: Result | None = None

    @classmethod
    def of(cls, result: Result, task: Task) -> "Screening":
        """Assess the filters of a result's recipe."""
        limits, study = result.recipe.filters, result.aligned
        figures = {
            name: compute_filter_figure(name, study, result.raw_metrics, result, task)
            for name in limits
        }
        return cls(len(study.features), figures, limits, result)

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
    def removed(self) -> Mask:
        """A mask of the features that fail any filter."""
        removed: Mask = np.any([np.zeros(self.features, bool), *self.failures.values()], axis=0)
        return removed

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
        return [*lines, f"{self.kept_summary()}."] if lines else []

    def check_any_kept(self) -> None:
        """Raise an error if the filters remove every feature."""
        if self.removed.all():
            raise DriftwellError(f"Nothing is left to export. {' '.join(self.sentences())}")

    def kept_summary(self) -> str:
        """Say how many features the filters keep."""
        return f"Filters keep {int((~self.removed).sum()):,} of {counted(self.features, 'feature')}"
