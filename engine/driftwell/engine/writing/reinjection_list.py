"""The list of injections to repeat, as a sheet."""

from collections.abc import Sequence

from driftwell.engine.analysis.run_check.reinjection import Failure
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import VIAL
from driftwell.engine.study.model import Study
from driftwell.engine.writing.sheets import Sheet


def reinjection_sheet(study: Study, failures: Sequence[Failure]) -> Sheet:
    """List the failed injections that are still to be repeated, with reasons and vials."""
    vial = {n: name for n, name in enumerate(study.meta_columns) if VIAL.fullmatch(key(name))}
    rows: list[Sequence[str | float]] = [
        (i.name, i.type.value, i.batch, i.order, i.group, each.reason, *(i.meta[n] for n in vial))
        for each in failures
        if each.is_open and (i := each.injection)
    ]
    headings = ("sample", "type", "batch", "order", "group", "reason", *vial.values())
    return Sheet("Re-injection list", headings, rows, len(rows))
