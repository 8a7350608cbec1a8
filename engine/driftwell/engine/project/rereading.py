"""Reading the files of an import again, as the user had them read the first time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from driftwell.engine.project.imports import Import, ReadPart, SourceFile
from driftwell.engine.project.recording import source_file
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.formats.recognition import propose
from driftwell.engine.reading.formats.saved_layouts import fitted
from driftwell.engine.reading.importing import refuse_unrecognised
from driftwell.engine.reading.mapping import Decisions
from driftwell.engine.reading.readers.tables import Content, PeakTable
from driftwell.engine.reading.source_tables import SourceTable, open_tables
from driftwell.engine.reading.table_roles import resolve_table_roles
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted


@dataclass(frozen=True, eq=False)
class Reread:
    """An import's new record, what its files now hold, and the decisions made so far."""

    record: Import
    contents: Sequence[Content]
    review: Review


def reread(record: Import, paths: Sequence[Path], task: Task) -> Reread:
    """Read an import's files again, from where they are now."""
    tables = resolve_table_roles(open_tables(paths, task.part(0, 0.1)), record.choices)
    decisions = Decisions(record.choices)
    files, contents, apart = [], [], set[tuple[str, int]]()
    shares = task.part(0.1, 1).parts(len(paths))
    for file, path, share in zip(record.files, paths, shares, strict=True):
        found = [table for table in tables if table.path == path]
        files.append(source_file(found[0], file.parts))
        for table, names in _chosen(file, found):
            contents.append(content := table.read(decisions, share))
            if isinstance(content, PeakTable):
                columns = content.features.by_name
                apart |= {(table.name, columns[name]) for name in names if name in columns}
    decisions.mapping = replace(record.choices, kept_apart=frozenset(apart))
    return Reread(Import(tuple(files), record.choices, record.onto), contents, Review(decisions))


def _chosen(
    file: SourceFile, found: Sequence[SourceTable]
) -> list[tuple[SourceTable, Sequence[str]]]:
    if not file.parts:
        refuse_unrecognised(found)
        return [(table, ()) for table in found if table.layout]
    chosen: list[tuple[SourceTable, Sequence[str]]] = []
    for was in file.parts:
        with reading(found[0].path):
            # Exporters often name their only sheet after the day or the job.
            is_only = len(found) == len(file.parts) == 1
            table = next((p for p in found if is_only or p.grid.name == was.sheet), None)
            if table is None:
                raise DriftwellError(f"It no longer has the sheet {quoted(was.sheet)}.")
            chosen.append((replace(_laid_out(table, was), name=was.name), was.kept_apart))
    return chosen


def _laid_out(table: SourceTable, was: ReadPart) -> SourceTable:
    """Return the table under the layout that it had before."""
    known = table.recognised
    if was.mapping:
        saved = replace(was.mapping, instead_of=known.format if known else "")
        layout = fitted(saved, table.grid, known, was.header_row)
        if layout is None:
            raise DriftwellError(
                "It no longer has the columns that you marked in the import dialog."
            )
        return replace(table, layout=replace(layout, format=was.format), log=())
    if layout := next((e for e in (table.layout, known) if e and e.shape is was.shape), None):
        return replace(table, layout=layout)
    if known is None:
        raise DriftwellError("No table was found in it.")
    # The other files had decided what it is.
    return replace(table, layout=propose(table.grid, was.shape, known.header_row), log=())
