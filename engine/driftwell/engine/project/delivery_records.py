"""Writing deliveries into a project's archive, and reading them back."""

import numpy as np

from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.project.archive import ArchiveFolder
from driftwell.engine.project.model import Table
from driftwell.engine.project.schema import DeliveryRecord, RecipeRecord
from driftwell.engine.runtime.arrays import to_memmap
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.status import STATUS_DTYPE, is_valid


def all_deliveries(table: Table) -> list[Delivery]:
    """List the deliveries in force, and then those that only an outdated result still holds."""
    held = (each for kept in table.results for each in kept.result.deliveries)
    return list(dict.fromkeys([*table.deliveries, *held]))


def delivery_records(table: Table) -> list[DeliveryRecord]:
    """Describe `all_deliveries` without their arrays."""
    return [
        DeliveryRecord(
            name=each.name,
            date=each.date,
            made_with=each.made_with,
            recipe=RecipeRecord.of(each.recipe),
            injections=each.injections,
            features=each.features,
            held_out_rows=each.held_out_rows,
            in_force=each in table.deliveries,
        )
        for each in all_deliveries(table)
    ]


def write_deliveries(table_folder: ArchiveFolder, table: Table, task: Task) -> None:
    """Write the arrays of `all_deliveries`."""
    for number, each in enumerate(all_deliveries(table)):
        folder = table_folder.subfolder(f"deliveries/{number}")
        for step, statuses in enumerate(each.step_statuses):
            folder.write_array(f"statuses-{step}", statuses, task)
        if each.held_out_rows:
            folder.write_array("held-out", each.held_out, task)
        folder.write_array("values", each.values, task)


def read_delivery(folder: ArchiveFolder, record: DeliveryRecord, task: Task) -> Delivery:
    """Read one delivery. Raise ValueError if its arrays do not fit its record."""
    recipe, width = record.recipe.recipe(), len(record.features)
    check_size(len(record.injections), width)
    batches = len({each.batch for each in record.injections})
    statuses = tuple(
        folder.read_array(f"statuses-{step}", (width, batches), STATUS_DTYPE, task)
        for step in range(len(recipe.steps))
    )
    if not all(map(is_valid, statuses)) or len(record.held_out_rows) > len(record.injections):
        raise ValueError(f"{folder.path} is inconsistent")
    values = folder.read_array("values", (len(record.injections), width), np.float64, task)
    held_out = np.empty((len(record.held_out_rows), width))
    if record.held_out_rows:
        held_out = folder.read_array("held-out", held_out.shape, np.float64, task)
    return Delivery(
        name=record.name,
        date=record.date,
        made_with=record.made_with,
        recipe=recipe,
        injections=record.injections,
        features=record.features,
        values=to_memmap(values),
        step_statuses=statuses,
        held_out_rows=record.held_out_rows,
        held_out=held_out,
    )
