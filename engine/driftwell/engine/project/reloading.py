"""Reading a project's source files again, and keeping the user's edits and results."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from driftwell.engine.project.deliveries import transfer_deliveries
from driftwell.engine.project.edit_transfer import IdMap, match_injection_ids, transfer_edits
from driftwell.engine.project.imports import Extent, Import, SourceFile
from driftwell.engine.project.model import Project, Table
from driftwell.engine.project.opening import imported
from driftwell.engine.project.recording import extent_of
from driftwell.engine.project.rereading import reread
from driftwell.engine.project.result_transfer import leading_part, transfer_results
from driftwell.engine.project.source_paths import SourceLocator, content_changed
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.model import Study


@dataclass
class Reloaded:
    """A reloaded project, with messages about what has changed.

    Attributes
    ----------
    changed
        The names of the files that differed. If there are none, `project` is the old one.
    warnings, messages, losses
        Sentences that say why a file looks half written, what is new, and what was not kept.
    """

    project: Project
    changed: list[str]
    warnings: list[str] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)


def source_files(project: Project) -> list[SourceFile]:
    """List the files to reload, or none if the project has rows of unknown origin."""
    files = [file for record in project.imports for file in record.files]
    known, tables = {file.sha256 for file in files}, project.tables
    if not files or any(len(each.onto) != len(tables) for each in project.imports[1:]):
        return []
    earlier = [extent.sources for extent in project.imports[0].onto] or [0] * len(tables)
    later = (s for table, n in zip(tables, earlier, strict=False) for s in table.raw.sources[n:])
    return files if all(source.sha256 in known for source in later) else []


def reload(project: Project, locator: SourceLocator, task: Task) -> Reloaded:
    """Read the sources again, from the first import that has a changed file.

    Batches imported before that stay as they are, and their files are not needed.
    """
    changed = [
        [file.name for file in record.files if _has_changed(file, locator, task)]
        for record in project.imports
    ]
    first = next((place for place, names in enumerate(changed) if names), None)
    outcome = Reloaded(project, [name for names in changed for name in names])
    if first is None:
        outcome.messages.append(_why_nothing_new(source_files(project), locator))
        return outcome

    tables, again = project.tables, project.imports[first:]
    paths = [_find_files(record, locator) for record in again]
    raws = [_study_before(table.raw, e) for table, e in zip(tables, again[0].onto, strict=False)]
    assumed: list[set[int]] = [
        {each.id for each in raw.injections} if table.study.order_assumed else set()
        for table, raw in zip(tables, raws, strict=False)
    ] or [set() for _ in tables]
    records = []
    for record, places, share in zip(
        again, paths, task.part(0, 0.9).parts(len(again)), strict=True
    ):
        read = reread(record, places, share)
        outcome.warnings += _truncation_warnings(record, read.record)
        onto, extents = _base_project(project, raws, record.onto)
        made = imported(read.contents, read.review, share.part(1, 1), onto)
        grown = [table.raw for table in _in_old_order(made.tables, tables)]
        for place, raw in enumerate(grown):
            known = len(raws[place].injections) if raws else 0
            assumed[place] |= {each.id for each in raw.injections[known:] if raw.order_assumed}
        raws = [replace(raw, order_assumed=False) for raw in grown]
        records.append(Import(read.record.files, record.choices, extents))

    carried = [
        _transfer_work(table, replace(raw, order_assumed=bool(ids)), ids, outcome, task)
        for table, raw, ids in zip(tables, raws, assumed, strict=True)
    ]
    imports = (*project.imports[:first], *records)
    outcome.project = replace(project, tables=tuple(carried), imports=imports)
    return outcome


def _has_changed(file: SourceFile, locator: SourceLocator, task: Task) -> bool:
    """Whether a source file is found and differs from what was read."""
    if (path := locator.find(file)) is None:
        return False
    try:
        return content_changed(file, path, task)
    except OSError:
        with reading(path):  # This rewords the error for the user.
            raise


def _why_nothing_new(files: Sequence[SourceFile], locator: SourceLocator) -> str:
    """Explain why nothing was reloaded."""
    missing = [file.name for file in files if locator.find(file) is None]
    if not missing:
        return "The source files have not changed."
    return (
        f"Nothing was reloaded. Not found where it was, or beside the project: {listed(missing)}."
    )


def _find_files(record: Import, locator: SourceLocator) -> list[Path]:
    """Find every file of an import, or raise."""
    paths = []
    for file in record.files:
        if (path := locator.find(file)) is None:
            raise DriftwellError(f"{file.name} is neither where it was nor beside the project.")
        paths.append(path)
    return paths


def _truncation_warnings(before: Import, now: Import) -> list[str]:
    """Warn of each file that used to end with a line break and no longer does."""
    return [
        f"The last row of {new.name} looks unfinished."
        for old, new in zip(before.files, now.files, strict=True)
        if old.ends_in_line_break and not new.ends_in_line_break
    ]


def _study_before(raw: Study, extent: Extent) -> Study:
    """Cut a study back to what it held before a batch was added."""
    start, width = leading_part(raw, extent.injections, extent.features), extent.meta_columns
    return replace(
        start,
        injections=tuple(replace(each, meta=each.meta[:width]) for each in start.injections),
        meta_columns=start.meta_columns[:width],
        order_assumed=False,
        sources=raw.sources[: extent.sources],
    )


@dataclass(frozen=True, eq=False)
class _Unedited(Table):
    """A table without its edits, which still reserves the batch labels that they used.

    Edits are applied last in a reload, but added batches must get the same labels as before.
    """

    taken: tuple[str, ...] = ()

    @property
    def batch_labels(self) -> list[str]:
        return sorted({*super().batch_labels, *self.taken})


def _base_project(
    project: Project, raws: Sequence[Study], extents: Sequence[Extent]
) -> tuple[Project | None, tuple[Extent, ...]]:
    """Build the project that an import is added to again, and measure its tables."""
    tables = [
        _Unedited(table.name, raw, raw, taken=extent.batch_labels)
        for table, raw, extent in zip(project.tables, raws, extents, strict=False)
    ]
    onto = project.with_tables(tables) if tables else None
    return onto, tuple(map(extent_of, tables))


def _in_old_order(new: Sequence[Table], old: Sequence[Table]) -> list[Table]:
    """Put the reloaded tables in the order of the old ones."""
    if len(new) != len(old):
        raise DriftwellError(
            f"The files now make {counted(len(new), 'table')}, not {len(old)}. "
            "Open them as a new project."
        )
    named = {table.name: table for table in new}
    return [named[t.name] for t in old] if named.keys() == {t.name for t in old} else list(new)


def _transfer_work(
    old: Table, raw: Study, assumed: set[int], outcome: Reloaded, task: Task
) -> Table:
    """Transfer a table's edits and results to `raw`, and add the messages to `outcome`."""
    ids = match_injection_ids(old.raw, raw)
    new, lost = transfer_edits(old, raw, ids, assumed, outcome.project.imports)
    # A result refers to rows by position, so it is kept only if its injections have not moved.
    unmoved = [
        k for k in old.results if all(ids.get(i.id) == i.id for i in k.result.study.injections)
    ]
    results = transfer_results(unmoved, raw, task)
    kept = [each.id for each in results]
    current = old.current if old.current in kept else next(reversed(kept), None)

    lead = f"{old.name}: " if old.name else ""
    added, removed = len(raw.injections) - len(ids), len(old.raw.injections) - len(ids)
    more = len(raw.features) - len(old.raw.features)
    if news := _amounts((added, "new injection"), (more, "more feature")):
        outcome.messages.append(f"{lead}{news}.")
    if fewer := _amounts((removed, "injection"), (-more, "feature")):
        outcome.warnings.append(f"{lead}{fewer} would go.")
    if lost:
        outcome.losses.append(f"{lead}Not carried over: {listed(lost, most=6)}.")
    if gone := [quoted(each.name) for each in old.results if each.id not in kept]:
        what = "result {} was" if len(gone) == 1 else "results {} were"
        why = "earlier data have changed"
        if _only_moved(old.raw, raw, ids, task):
            why = "the table's rows or columns now stand in other places. No earlier value changed"
        outcome.losses.append(f"{lead}The {what.format(listed(gone))} removed, since {why}.")
    if new.study.order_assumed and not old.study.order_assumed:
        outcome.messages.append(f"{lead}The run order needs confirming again.")
    if old.deliveries and gone:
        outcome.losses.append(f"{lead}Delivered numbers stay as they were.")
    deliveries = transfer_deliveries(old.deliveries, ids, raw)
    return replace(new, results=results, current=current, deliveries=deliveries)


def _only_moved(old: Study, new: Study, ids: IdMap, task: Task) -> bool:
    """Whether rows or columns have moved while every old value stayed the same."""
    columns = [new.features.by_name.get(name, -1) for name in old.features.distinct_names]
    if len(ids) < len(old.injections) or -1 in columns:
        return False
    row_of = {each.id: row for row, each in enumerate(new.injections)}
    rows = [row_of[ids[each.id]] for each in old.injections]
    if rows == list(range(len(rows))) and columns == list(range(len(columns))):
        return False
    taken = np.array(rows)
    for before, column in zip(old.intensities.T, columns, strict=True):
        task.check()
        if not np.array_equal(before, new.intensities[taken, column], equal_nan=True):
            return False
    return True


def _amounts(*amounts: tuple[int, str]) -> str:
    """List the positive counts with their nouns, as in "2 injections and 1 feature"."""
    return listed([counted(count, noun) for count, noun in amounts if count > 0])
