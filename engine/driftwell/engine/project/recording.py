"""Noting in a project how its files were read."""

import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from driftwell.engine.project.imports import Extent, Import, ReadPart, SourceFile, path_text
from driftwell.engine.project.model import Project, Table
from driftwell.engine.reading.layout import REMEMBERED
from driftwell.engine.reading.mapping import Mapping
from driftwell.engine.reading.readers.tables import Content, PeakTable
from driftwell.engine.reading.source_tables import SourceTable


def with_import(
    project: Project, onto: Project | None, contents: dict[SourceTable, Content], mapping: Mapping
) -> Project:
    """Record in a project that it was made of these tables, under this mapping."""
    files = []
    for path in dict.fromkeys(table.path for table in contents):
        tables = [table for table in contents if table.path == path]
        files.append(source_file(tables[0], [_read_part(t, contents[t], mapping) for t in tables]))
    extents = tuple(extent_of(table) for table in onto.tables) if onto else ()
    # Each table's record has its own layout and its own rejected matches.
    record = Import(tuple(files), replace(mapping, layouts=(), kept_apart=frozenset()), extents)
    return replace(project, imports=(*(onto.imports if onto else ()), record))


def source_file(source: SourceTable, read: Sequence[ReadPart]) -> SourceFile:
    """Return the record of the file that a table is in."""
    stamp = source.stamp if isinstance(source.stamp, tuple) else None
    return SourceFile(
        path_text(source.path), source.sha256, tuple(read), stamp, _ends_in_break(source)
    )


def extent_of(table: Table) -> Extent:
    """Measure a table before batches are added to it."""
    raw = table.raw
    sizes = len(raw.injections), len(raw.features), len(raw.sources), len(raw.meta_columns)
    return Extent(*sizes, tuple(table.batch_labels))


def _read_part(source: SourceTable, content: Content, mapping: Mapping) -> ReadPart:
    layout = source.layout
    assert layout is not None
    saved = source.saved_layout() if source.is_mapped or layout.format == REMEMBERED else None
    names = content.features.distinct_names if isinstance(content, PeakTable) else ()
    apart = sorted(n for table, n in mapping.kept_apart if table == source.name and n < len(names))
    known = source.grid.name, source.name, layout.format, layout.shape, layout.header_row
    return ReadPart(*known, saved, tuple(names[n] for n in apart))


def _ends_in_break(source: SourceTable) -> bool:
    if source.grid.separator:
        with suppress(OSError), source.path.open("rb") as file:
            file.seek(-4, io.SEEK_END)
            return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    return False
