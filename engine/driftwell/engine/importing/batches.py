"""Each injection's batch."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from driftwell.engine.errors import DriftwellError
from driftwell.engine.importing.choices import Origin
from driftwell.engine.importing.evidence import Column, Evidence
from driftwell.engine.io.layout import PLAIN_FORMAT, Role

_IN_NAME = re.compile(r"batch[\W_]?0*(\d{1,4})", re.IGNORECASE)


def batch_options(evidence: Evidence) -> dict[Origin, Column]:
    """The best first. A cell is empty where an injection's batch is not known."""
    options = {}
    if column := evidence.column(Role.BATCH):
        unknown = () if _is_strict(evidence, column) else ("NA", "NaN", "#N/A")
        cells = ["" if c in unknown else re.sub(r"^(\d+)\.0$", r"\1", c) for c in column.cells]
        if any(cells):
            options[Origin.COLUMN] = Column(cells, column.title, column.link)
    for link in evidence.links:
        if link.sheet.roster.is_run_list and len(link.files) > 1:
            stems = [PurePath(name).stem for name in link.lined_up(link.sheet.files)]
            options[Origin.RUN_LIST] = Column(stems, "the run lists: one each", link)
    matches = [_IN_NAME.search(name) for name in evidence.names]
    named = [match[1] if match else "" for match in matches]
    single = {Origin.NOWHERE: Column(["1"] * len(evidence), "nowhere: a file is one batch", None)}
    if not all(named) or len(set(named)) < 2:
        return options | single
    by_name = {Origin.NAMES: Column(named, "the names", None)}
    # The plain layout says that there is one batch by leaving the column out.
    is_plain = evidence.table.source.format == PLAIN_FORMAT
    return options | (single | by_name if is_plain else by_name | single)


def checked_batches(evidence: Evidence, column: Column) -> Column:
    """Where there is only one batch, injections without any are in it too."""
    if _is_strict(evidence, column) and not all(column.cells):
        raise DriftwellError(f"{evidence.where(list(column.cells).index(''))} has no batch.")
    labels = set(filter(None, column.cells))
    return (
        Column([*labels] * len(evidence), column.title, column.link) if len(labels) == 1 else column
    )


def _is_strict(evidence: Evidence, column: Column) -> bool:
    return column.link is None and evidence.table.source.format == PLAIN_FORMAT


def last_batch(batches: Sequence[str]) -> str:
    return next(filter(None, reversed(batches)))
