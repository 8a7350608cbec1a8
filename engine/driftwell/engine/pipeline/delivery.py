"""Deliveries: corrected numbers that are locked, and that later corrections are scaled to.

This works outside the methods. A recipe runs on the whole study as usual. Each feature is then
multiplied by the median ratio of its delivered values to its fresh ones in the delivered QCs, and
the delivered values are put back in their cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.steps.status import Outcome, Statuses, gravest
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.model import Study

#: The ID of a delivered injection that the study no longer has.
GONE = -1


@dataclass(frozen=True)
class DeliveredInjection:
    """One row of a delivery. `batch` is the label that its batch had at the time."""

    id: int
    name: str
    batch: str


@dataclass(frozen=True, eq=False)
class Delivery:
    """The numbers of some injections, as they were handed over.

    Attributes
    ----------
    date
        The day of the delivery, as YYYY-MM-DD.
    values
        A row for each of `injections`, and a column for each of `features`.
    step_statuses
        For each step of `recipe`, a table of `features` by `batches`.
    held_out_rows, held_out
        The rows of the QCs that validation hid, and the values that they got while hidden.
    """

    name: str
    date: str
    made_with: str
    recipe: Recipe
    injections: tuple[DeliveredInjection, ...]
    features: tuple[str, ...]
    values: Floats
    step_statuses: tuple[Statuses, ...]
    held_out_rows: tuple[int, ...]
    held_out: Floats

    @property
    def batches(self) -> list[str]:
        """The labels of its batches, in the order of its rows."""
        return list(dict.fromkeys(each.batch for each in self.injections))

    def summary(self) -> str:
        """Return its name and size, such as '"March": 240 injections in 2 batches'."""
        injections = counted(len(self.injections), "injection")
        return (
            f"{quoted(self.name)}: {injections} in {counted(len(self.batches), 'batch', 'batches')}"
        )

    def rows_in(self, study: Study) -> Ints:
        """Return the study's row of each injection, or -1 if it has none."""
        rows = {each.id: row for row, each in enumerate(study.injections)}
        return np.array([rows.get(each.id, -1) for each in self.injections], np.int64)

    def columns_for(self, study: Study) -> Ints:
        """Return the delivery's column for each of the study's features, or -1 if it has none."""
        own = {name: column for column, name in enumerate(self.features)}
        return np.array([own.get(name, -1) for name in study.features.distinct_names], np.int64)


@np.errstate(all="ignore")
def scale_factors(wanted: Floats, fresh: Floats, anchors: Sequence[Ints]) -> Floats:
    """Return each column's median ratio of `wanted` to `fresh`, or 1 if it has none.

    It is taken over the first of the sets of rows in `anchors` that has the feature in both tables.
    """
    factors = np.full(fresh.shape[1], np.nan)
    for rows in anchors:
        unknown = np.flatnonzero(np.isnan(factors))
        if len(rows) and len(unknown):
            old, new = (table[np.ix_(rows, unknown)].T for table in (wanted, fresh))
            ratios = old / new
            usable = (new > 0) & (ratios > 0) & (ratios < np.inf)
            factors[unknown] = rowstats.median(np.where(usable, ratios, np.nan))
    return np.where(np.isnan(factors), 1.0, factors)


class Locks:
    """The cells of a study that deliveries have locked. `study` is the one after any alignment."""

    def __init__(self, study: Study, deliveries: Sequence[Delivery]) -> None:
        self._study = study
        self._placed = [(d, d.rows_in(study), d.columns_for(study)) for d in deliveries]

    def delivered(self, columns: slice) -> tuple[Floats, Mask]:
        """Return these columns' delivered values, with the study's rows, and which are locked."""
        shape = self._study.intensities[:, columns].shape
        values, locked = np.full(shape, np.nan), np.zeros(shape, bool)
        for delivery, rows, all_columns in self._placed:
            own = all_columns[columns]
            cells = rows[rows >= 0, None], np.flatnonzero(own >= 0)
            values[cells], locked[cells] = delivery.values[:, own[own >= 0]][rows >= 0], True
        return values, locked

    @np.errstate(all="ignore")
    def apply(self, fresh: Floats, columns: slice, statuses: Statuses) -> tuple[Floats, Floats]:
        """Return some freshly corrected columns with the locks applied, and each one's factor.

        `statuses` are those of these columns. A batch that the recipe left as it was is not scaled.
        """
        run, (delivered, locked) = self._study.run, self.delivered(columns)
        factors = scale_factors(delivered, fresh, (run.rows[run.qcs], run.rows[run.measured]))
        scaled = fresh > 0
        untouched = np.isin(statuses["outcome"], (Outcome.UNCHANGED, Outcome.KEPT))
        for index, batch in enumerate(run.batches):
            scaled[run.rows[batch.span]] &= ~untouched[:, index]
        return np.where(locked, delivered, np.where(scaled, fresh * factors, fresh)), factors

    def table(self, fresh: Floats, step_statuses: Sequence[Statuses], task: Task) -> Floats:
        """Return a whole freshly corrected table with the locks applied."""
        table, statuses = np.empty(fresh.shape, order="F"), reduce(gravest, step_statuses)

        def work(columns: slice) -> None:
            table[:, columns] = self.apply(fresh[:, columns], columns, statuses[columns])[0]

        task.in_chunks(fresh.shape[1], work, features_per_chunk(self._study.run))
        return read_only(table)

    def statuses(
        self, fresh: Sequence[Statuses], columns: slice = slice(None)
    ) -> tuple[Statuses, ...]:
        """Give each wholly delivered batch the statuses that it was delivered with."""
        run, steps = self._study.run, [each.copy() for each in fresh]
        # The first delivery of a feature-batch is the one that made its numbers.
        for delivery, rows, all_columns in reversed(self._placed):
            own, labels, stored = all_columns[columns], delivery.batches, delivery.step_statuses
            if len(stored) != len(steps):
                stored = (reduce(gravest, stored),) * len(steps)
            injections = dict(zip(rows.tolist(), delivery.injections, strict=True))
            for index, batch in enumerate(run.batches):
                members = run.rows[batch.span].tolist()
                if all(row in injections for row in members):
                    then = labels.index(injections[members[0]].batch)
                    for step, old in zip(steps, stored, strict=True):
                        step[own >= 0, index] = old[own[own >= 0], then]
        return tuple(map(read_only, steps))

    def put_held_out(self, values: Floats, wanted: Ints) -> None:
        """Write the delivered held-out values of the study's rows `wanted` into `values`.

        A delivered QC that was not held out at the time gets NaN.
        """
        slots = {row: slot for slot, row in enumerate(wanted.tolist())}
        for delivery, rows, own in reversed(self._placed):
            stored = dict(zip(delivery.held_out_rows, delivery.held_out, strict=True))
            for number, row in enumerate(rows.tolist()):
                if row in slots:
                    known = stored[number][own[own >= 0]] if number in stored else np.nan
                    values[slots[row], own >= 0] = known

    def rows_to_deliver(self, table: Floats) -> Mask:
        """Return a mask of the rows that are new, or that have a value in a new feature."""
        pending = np.ones(len(table), bool)
        for _, rows, own in self._placed:
            present = rows[rows >= 0]
            pending[present] = ~np.isnan(table[:, own < 0][present]).all(axis=1)
        return pending
