"""One place in a recipe: its step, and the decisions that treat some features differently there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.pipeline.decisions import decided_columns, ignored_qc_values, substitutes
from driftwell.engine.pipeline.ladder import Corrected
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.pipeline.step_runner import PreparedStep, StepOutput, scope_of
from driftwell.engine.runtime.arrays import Floats, Mask, read_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import find_method
from driftwell.engine.steps.contract import Block, Fit, Scope
from driftwell.engine.steps.status import Flag
from driftwell.engine.study.model import Study

#: Cells of the table, each as its column and its position in the run.
Cells = frozenset[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Stage:
    """The prepared steps of one place in a recipe, ready to correct any feature.

    Every step learns from the whole table. So a feature that is given another method gets the
    numbers that this method gives it in a full run, and no other feature's numbers change.

    Attributes
    ----------
    prepared
        The recipe's own step first, and then those that stand in for it.
    chosen
        The step of each column that does not take the recipe's own.
    ignored
        The QC values that no step is fitted to.
    """

    prepared: dict[Step, PreparedStep]
    chosen: dict[int, Step]
    ignored: Cells

    @classmethod
    def prepare(
        cls,
        recipe: Recipe,
        index: int,
        study: Study,
        table: Floats,
        task: Task,
        earlier: "Stage | None" = None,
    ) -> "Stage":
        """Set up the step at `index`. What still holds of an `earlier` stage is used again."""
        chosen = {
            column: each.step
            for each in substitutes(recipe, index)
            if each.step
            for column in decided_columns(each, study.features).tolist()
        }
        steps = list(dict.fromkeys([recipe.steps[index], *chosen.values()]))
        ignored = ignored_qc_values(recipe, study) if any(map(_fits_qcs, steps)) else frozenset()
        known = earlier.prepared if earlier and earlier.ignored == ignored else {}
        prepared = {}
        for step, part in zip(steps, task.parts(len(steps)), strict=True):
            old = known.get(step)
            if old and old.table is table and old.frozen in (None, recipe.levels):
                prepared[step] = old
            else:
                seen = _without(ignored, table, study) if _learns_from_qcs(step) else table
                new = PreparedStep.prepare(
                    step, study, seen, part, recipe.levels, recipe.steps[:index]
                )
                prepared[step] = replace(new, table=table)
        if earlier and (prepared, chosen) == (known, earlier.chosen) and steps == list(known):
            return earlier
        return cls(prepared, chosen, ignored)

    @property
    def main(self) -> PreparedStep:
        """The recipe's own step."""
        return next(iter(self.prepared.values()))

    def step_for(self, column: int) -> PreparedStep:
        """Return the step that corrects the feature in this column."""
        return self.prepared[self.chosen.get(column, self.main.step)]

    def correct_rows(self, values: Floats, columns: slice) -> tuple[Fit, Corrected]:
        """Fit and correct neighbouring features that all take the same step."""
        step = self.step_for(columns.start)
        hidden = np.zeros(values.shape, bool)
        for column, place in self.ignored if _fits_qcs(step.step) else ():
            if columns.start <= column < columns.stop:
                hidden[column - columns.start, place] = True
        hidden &= ~np.isnan(values)
        block = Block(np.where(hidden, np.nan, values), step.study, columns, step.prepared)
        fit, corrected = step.correct_block(block)
        if hidden.any():
            corrected = _with_hidden_values(corrected, values, hidden, fit.level, step.study)
        return fit, corrected

    def correct_table(self, task: Task, first: int | None = None) -> StepOutput:
        """Correct every feature, or only the `first` so many."""
        if not (self.chosen or self.ignored):
            return self.main.correct_table(task, first)
        output = self.main.correct_table(task.part(0, 0.8), first)
        table, statuses, levels = output.table, output.statuses, output.levels
        table.flags.writeable = statuses.flags.writeable = True  # Nothing else has them yet.
        source, file_order = self.main.table, np.argsort(self.main.study.run.rows)

        def correct_again(columns: slice) -> None:
            fit, corrected = self.correct_rows(self.main.block(columns).values, columns)
            values = corrected.values.take(file_order, axis=1)
            table.T[columns] = np.where(np.isnan(values), source.T[columns], values)
            statuses[columns], levels[columns] = corrected.statuses, fit.level

        spans = list(self._decided_spans(len(levels)))

        def work(some: slice) -> None:
            for span in spans[some]:
                try:
                    correct_again(span)
                except (ArithmeticError, np.linalg.LinAlgError):
                    # On its own, only the feature at fault falls back.
                    for column in range(span.start, span.stop):
                        correct_again(slice(column, column + 1))

        if spans:
            task.part(0.8, 1).in_chunks(len(spans), work, 8)
        return StepOutput(read_only(table), read_only(statuses), levels)

    def _decided_spans(self, features: int, longest: int = 64) -> Iterator[slice]:
        """Yield the features that decisions concern, as runs of neighbours with the same step."""
        decided = self.chosen.keys() | {column for column, _ in self.ignored}
        start = stop = 0
        for column in sorted(each for each in decided if each < features):
            same_step = self.step_for(column) is self.step_for(start)
            if column != stop or not same_step or stop - start == longest:
                yield from [slice(start, stop)] if stop else []
                start = column
            stop = column + 1
        yield from [slice(start, stop)] if stop else []


def _fits_qcs(step: Step) -> bool:
    return find_method(step.method).fits_qcs(step.settings)


def _learns_from_qcs(step: Step) -> bool:
    return _fits_qcs(step) and scope_of(step) is Scope.TABLE


def _without(cells: Cells, table: Floats, study: Study) -> Floats:
    """Return the table with these cells empty."""
    if not cells:
        return table
    copy = np.array(table, order="F")
    for column, place in cells:
        copy[study.run.rows[place], column] = np.nan
    return read_only(copy)


@np.errstate(all="ignore")
def _with_hidden_values(
    corrected: Corrected, measured: Floats, hidden: Mask, level: Floats, study: Study
) -> Corrected:
    """Put back the QC values that the fit did not see, scaled by its curve where it has one."""
    scaled = measured * (level[:, None] / corrected.curve)
    restored = np.where((scaled > 0) & (scaled < np.inf), scaled, measured)
    statuses = corrected.statuses.copy()
    for index, batch in enumerate(study.run.batches):
        statuses["flags"][hidden[:, batch.span].any(axis=1), index] |= np.uint8(Flag.QCS_SET_ASIDE)
    values = np.where(hidden, restored, corrected.values)
    return replace(corrected, values=values, statuses=statuses)
