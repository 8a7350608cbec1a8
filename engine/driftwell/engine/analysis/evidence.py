"""A study's raw and corrected tables, with whatever has been worked out from each."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from driftwell.engine.pipeline.recipe import recipe_title
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import find_method
from driftwell.engine.study.model import Study

_Answer = TypeVar("_Answer")


class Unavailable(Exception):
    """A figure cannot be had from this study. The message says what it needs."""


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two tables. For one thread at a time."""

    title: str
    study: Study
    table: Floats
    _known: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def rows(self, columns: Ints, places: Ints) -> Floats:
        """A row per feature and a column per place in the run, with NaN where not detected."""
        rows = self.table.T[np.ix_(columns, self.study.run.rows[places])]
        rows[~((rows > 0) & (rows < np.inf))] = np.nan
        return rows

    def remembered(self, key: Hashable, work: Callable[[], _Answer]) -> _Answer:
        if key not in self._known:
            self._known[key] = work()
        answer: _Answer = self._known[key]
        return answer


@dataclass(frozen=True, eq=False)
class Evidence:
    """`sides` holds the raw table and, if there is a result, the corrected one."""

    sides: tuple[Side, ...]
    result: Result | None = None

    @classmethod
    def of(
        cls, study: Study, result: Result | None = None, earlier: "Evidence | None" = None
    ) -> "Evidence":
        """What `earlier` knows of an unchanged table is kept."""
        study = result.aligned if result else study
        sides = [Side("Raw", study, study.intensities)]
        if result:
            sides.append(Side("Corrected", study, result.intensities))
        for index, (new, old) in enumerate(
            zip(sides, earlier.sides if earlier else (), strict=False)
        ):
            if old.study is study and old.table is new.table:
                sides[index] = old
        return cls(tuple(sides), result)

    @property
    def raw(self) -> Side:
        return self.sides[0]

    @property
    def study(self) -> Study:
        return self.raw.study

    @property
    def method(self) -> str:
        return recipe_title(self.result.recipe) if self.result else ""

    @property
    def fits_qcs(self) -> bool:
        """Whether the corrected QCs agree by design."""
        steps = self.result.recipe.steps if self.result else ()
        fitting = any(find_method(step.method).fits_qcs(step.settings) for step in steps)
        return fitting and bool(self.study.run.qcs.any())

    def each(
        self, key: Hashable, work: Callable[[Side, Task], _Answer], task: Task
    ) -> list[_Answer]:
        """The same work on either side, unless it has been done."""

        def answer(side: Side, part: Task) -> _Answer:
            return side.remembered(key, lambda: work(side, part))

        return list(map(answer, self.sides, task.parts(len(self.sides))))
