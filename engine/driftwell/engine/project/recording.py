"""Noting in a project how its files were read."""

import io
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from driftwell.engine.project.imports import Extent, Import, ReadPart, SourceFile, path_text
from driftwell.engine.project.model import Project, Table
from driftwell.engine.reading.assembly.choices import Choices
from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.assembly.saved_layouts import REMEMBERED, SavedLayout
from driftwell.engine.reading.readers.tables import Content, PeakTable
from driftwell.engine.runtime.files import reading


def with_import(
    project: Project,
    onto: Project | None,
    contents: Mapping[Part, Content],
    choices: Choices,
    mapped: Collection[str] = (),
) -> Project:
    """`project` was made of `contents`, and the user chose the layout of the parts in `mapped`."""
    files = []
    for path in dict.fromkeys(part.path for part in contents):
        parts = [part for part in contents if part.path == path]
        read = (_read_part(part, contents[part], choices, mapped) for part in parts)
        files.append(source_file(parts[0], tuple(read)))
    extents = tuple(extent_of(table) for table in onto.tables) if onto else ()
    record = Import(tuple(files), replace(choices, kept_apart=frozenset()), extents)
    return replace(project, imports=(*(onto.imports if onto else ()), record))


def source_file(part: Part, read: Sequence[ReadPart]) -> SourceFile:
    stamp = part.stamp if isinstance(part.stamp, tuple) else None
    return SourceFile(path_text(part.path), part.sha256, tuple(read), stamp, _ends_in_break(part))


def extent_of(table: Table) -> Extent:
    raw = table.raw
    sizes = len(raw.injections), len(raw.features), len(raw.sources), len(raw.meta_columns)
    return Extent(*sizes, tuple(table.batch_labels))


def _read_part(part: Part, content: Content, choices: Choices, mapped: Collection[str]) -> ReadPart:
    layout, mapping = part.layout, None
    assert layout is not None
    if part.name in mapped or layout.format == REMEMBERED:
        with reading(part.path):
            mapping = SavedLayout.of(part.grid, layout, part.recognised)
    names = content.features.distinct_names if isinstance(content, PeakTable) else ()
    apart = sorted(n for table, n in choices.kept_apart if table == part.name and n < len(names))
    known = part.grid.name, part.name, layout.format, layout.shape, layout.header_row
    return ReadPart(*known, mapping, tuple(names[n] for n in apart))


def _ends_in_break(part: Part) -> bool:
    if part.grid.separator:
        with suppress(OSError), part.path.open("rb") as file:
            file.seek(-4, io.SEEK_END)
            return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    return False
