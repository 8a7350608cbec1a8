"""A study's raw and corrected tables, each with a cache of what was computed from it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from driftwell.engine.analysis.numeric import mask_non_detects
from driftwell.engine.pipeline.decisions import all_steps
from driftwell.engine.pipeline.recipe import recipe_title
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import find_method
from driftwell.engine.study.model import Study

_T = TypeVar("_T")


class Unavailable(Exception):
    """The study lacks what an analysis needs. The message tells the user what that is."""


@dataclass(frozen=True, eq=False)
class CachedTable:
    """The raw or the corrected table, with a cache of results. It is not thread-safe."""

    title: str
    study: Study
    intensities: Floats
    _cache: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def rows(self, columns: Ints, places: Ints) -> Floats:
        """Return intensities as features by positions in the run, with NaN for non-detects."""
        return mask_non_detects(self.intensities.T[np.ix_(columns, self.study.run.rows[places])])

    def cached(self, key: Hashable, work: Callable[[], _T]) -> _T:
        """Return the result cached under `key`, calling `work` to compute it the first time."""
        if key not in self._cache:
            self._cache[key] = work()
        answer: _T = self._cache[key]
        return answer


@dataclass(frozen=True, eq=False)
class BeforeAfter:
    """The raw table and, if there is a result, the corrected one: the input of most analyses."""

    tables: tuple[CachedTable, ...]
    result: Result | None = None

    @classmethod
    def of(
        cls, study: Study, result: Result | None = None, earlier: "BeforeAfter | None" = None
    ) -> "BeforeAfter":
        """Pair a study with its result, reusing the caches of `earlier` for unchanged tables."""
        study = result.aligned if result else study
        sides = [CachedTable("Raw", study, study.intensities)]
        if result:
            sides.append(CachedTable("Corrected", study, result.intensities))
        for index, (new, old) in enumerate(
            zip(sides, earlier.tables if earlier else (), strict=False)
        ):
            if old.study is study and old.intensities is new.intensities:
                sides[index] = old
        return cls(tuple(sides), result)

    @property
    def raw(self) -> CachedTable:
        return self.tables[0]

    @property
    def study(self) -> Study:
        return self.raw.study

    @property
    def method(self) -> str:
        """The title of the result's recipe, or "" without a result."""
        return recipe_title(self.result.recipe) if self.result else ""

    @property
    def fits_qcs(self) -> bool:
        """Whether the recipe was fitted to the QCs, so that they look better than they are."""
        steps = all_steps(self.result.recipe) if self.result else []
        fitting = any(find_method(step.method).fits_qcs(step.settings) for step in steps)
        return fitting and bool(self.study.run.qcs.any())

    def map_cached(
        self, key: Hashable, work: Callable[[CachedTable, Task], _T], task: Task
    ) -> list[_T]:
        """Apply `work` to each table, caching the results under `key`."""

        def answer(side: CachedTable, part: Task) -> _T:
            return side.cached(key, lambda: work(side, part))

        return list(map(answer, self.tables, task.parts(len(self.tables))))
