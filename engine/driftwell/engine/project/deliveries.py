"""Delivering a table's result, and what redoing everything would change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from driftwell.engine.pipeline.decisions import same_decided_values
from driftwell.engine.pipeline.delivered_validation import held_out_values
from driftwell.engine.pipeline.delivery import GONE, DeliveredInjection, Delivery, Locks
from driftwell.engine.pipeline.metrics import interior_qcs
from driftwell.engine.pipeline.recipe import Recipe, recipe_title
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.model import Table
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, read_only, to_memmap
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, percent, quoted
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.model import Study

#: A change of more than this, in percent, is counted as large.
LARGE_CHANGE = 10


def why_not_deliver(table: Table) -> str:
    """Return why the table's current result cannot be delivered, or "" if it can."""
    if not table.is_corrected:
        return "There is no up-to-date result to deliver. Run Correct all first."
    try:
        result = table.exportable_result().result
    except DriftwellError as error:
        return str(error)
    if table.deliveries and not (
        Locks(result.aligned, table.deliveries).rows_to_deliver(result.intensities).any()
    ):
        return "Every injection has been delivered already."
    return ""


def check_delivery_name(table: Table, name: str) -> None:
    """Refuse a name that is empty, or that an earlier delivery has."""
    if not name.strip():
        raise DriftwellError("A delivery needs a name.")
    if any(each.name == name.strip() for each in table.deliveries):
        raise DriftwellError(f"There is already a delivery {quoted(name)}. Choose another name.")


def make_delivery(table: Table, name: str, task: Task) -> Delivery:
    """Collect the current result's numbers that no earlier delivery has locked."""
    if problem := why_not_deliver(table):
        raise DriftwellError(problem)
    check_delivery_name(table, name)
    result = table.exportable_result().result
    study, run = result.aligned, result.study.run
    pending = Locks(study, table.deliveries).rows_to_deliver(result.intensities)
    rows, hidden = run.rows[pending[run.rows]], run.rows[interior_qcs(run)]
    injections = [study.injections[row] for row in rows]
    labels = {each.batch for each in injections}
    batches = [n for n, batch in enumerate(run.batches) if batch.label in labels]
    return Delivery(
        name=name.strip(),
        date=date.today().isoformat(),
        made_with=result.made_with,
        recipe=result.recipe,
        injections=tuple(DeliveredInjection(i.id, i.name, i.batch) for i in injections),
        features=study.features.distinct_names,
        values=to_memmap(np.asfortranarray(result.intensities[rows])),
        step_statuses=tuple(read_only(each[:, batches]) for each in result.step_statuses),
        held_out_rows=tuple(np.flatnonzero(np.isin(rows, hidden)).tolist()),
        held_out=read_only(held_out_values(result, task)[pending[hidden]]),
    )


def with_delivery(table: Table, delivery: Delivery) -> Table:
    """Lock a delivery that was made from the current result. Other results become outdated."""
    kept, deliveries = table.result_by_id(table.current), (*table.deliveries, delivery)
    assert kept is not None
    locked = replace(kept, result=replace(kept.result, deliveries=deliveries))
    return replace(table.with_result_replaced(kept.id, locked), deliveries=deliveries)


def transfer_deliveries(
    deliveries: Sequence[Delivery], ids: Mapping[int, int], raw: Study
) -> tuple[Delivery, ...]:
    """Follow the delivered injections into a reloaded study. `ids` maps old IDs to new ones.

    An injection that left the file is recognised by its name if it comes back.
    """
    known = set(ids.values())
    arrivals: dict[str, list[int]] = {}
    for each in raw.injections:
        if each.id not in known:
            arrivals.setdefault(each.name, []).append(each.id)

    def moved(each: DeliveredInjection) -> DeliveredInjection:
        if each.id == GONE and arrivals.get(each.name):
            return replace(each, id=arrivals[each.name].pop(0))
        return replace(each, id=ids.get(each.id, GONE))

    carried = []
    for delivery in deliveries:
        injections = tuple(map(moved, delivery.injections))
        unmoved = injections == delivery.injections
        carried.append(delivery if unmoved else replace(delivery, injections=injections))
    return tuple(carried)


def delivery_sentence(deliveries: Sequence[Delivery]) -> str:
    """Say which numbers are locked, and what happens to the others."""
    names = listed([f"{quoted(each.name)} ({each.date})" for each in deliveries], most=8)
    count = len({i.id for each in deliveries for i in each.injections} - {GONE})
    return (
        f"The values of {counted(count, 'injection')} are locked as delivered in {names}. "
        "Any later injection is corrected with the whole study, and then brought onto their scale "
        "by each feature's median ratio in the delivered QCs."
    )


def delivery_warnings(study: Study, recipe: Recipe, deliveries: Sequence[Delivery]) -> list[str]:
    """Say where the study or the recipe has moved away from what was delivered."""
    warnings = []
    for each in deliveries:
        name = quoted(each.name)
        if each.recipe.steps != recipe.steps:
            same = recipe_title(each.recipe) == recipe_title(recipe)
            warnings.append(
                f"{name} was delivered with {'other settings of ' if same else ''}"
                f"{recipe_title(each.recipe)}. Its numbers stay as they are, so this recipe "
                "applies only to later injections."
            )
        if not same_decided_values(each.recipe, recipe):
            warnings.append(
                f"{name} was delivered before some decisions on how to correct single features. "
                "Its numbers stay as they are, so those apply only to later injections."
            )
        if gone := [quoted(i.name) for i in each.injections if i.id == GONE]:
            warnings.append(f"Delivered in {name}, but no longer in the table: {listed(gone)}.")
        if lost := [quoted(n) for n in each.features if n not in study.features.by_name]:
            warnings.append(
                f"The table no longer has {counted(len(lost), 'feature')} of {name}: "
                f"{listed(lost)}."
            )
    return warnings


@dataclass(frozen=True, eq=False)
class Changes:
    """How far a result lies from the delivered values of the samples and references.

    `count`, `large`, `typical` and `largest` have a value for each of `features`: how many values
    were compared, how many change by over `LARGE_CHANGE`, and the median and the largest size of
    the change in percent.
    """

    features: tuple[str, ...]
    count: Floats
    large: Floats
    typical: Floats
    largest: Floats

    @classmethod
    def of(cls, deliveries: Sequence[Delivery], result: Result, task: Task) -> "Changes":
        """Compare a result that was made without the deliveries with them."""
        study, run = result.aligned, result.study.run
        locks, rows = Locks(study, deliveries), run.rows[run.measured | (not run.measured.any())]
        figures = np.empty((4, len(study.features)))

        @np.errstate(all="ignore")
        def work(columns: slice) -> None:
            old, new = locks.delivered(columns)[0][rows].T, result.intensities[rows, columns].T
            sizes = np.where((old > 0) & (new > 0), 100 * np.abs(new / old - 1), np.nan)
            counts = rowstats.count(sizes), (sizes > LARGE_CHANGE).sum(axis=1)
            figures[:, columns] = *counts, rowstats.median(sizes), np.fmax.reduce(sizes, axis=1)

        task.in_chunks(len(study.features), work, features_per_chunk(run))
        return cls(study.features.distinct_names, *figures)

    @property
    def worst_first(self) -> list[int]:
        """The columns of the features that change, from the largest change down."""
        order = np.argsort(-np.nan_to_num(self.largest), kind="stable")
        return [n for n in order.tolist() if self.largest[n] > 0]

    def sentence(self) -> str:
        """Sum the changes up."""
        if not (changed := self.worst_first):
            return "No delivered value of a sample changes."
        typical, worst = float(rowstats.median(self.typical[None])[0]), changed[0]
        return (
            f"Delivered values change by {percent(typical)} in the typical feature. "
            f"{int(self.large.sum()):,} of {counted(int(self.count.sum()), 'value')} change by "
            f"more than {LARGE_CHANGE}%. The largest change is {percent(self.largest[worst])}, in "
            f"{self.features[worst]}."
        )
