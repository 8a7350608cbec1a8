"""Reading the files of an import again, as the user had them read the first time."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

from driftwell.engine.project.imports import Import, ReadPart, SourceFile
from driftwell.engine.project.recording import source_file
from driftwell.engine.reading.assembly.choices import Choices
from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.assembly.reading import refuse_unrecognised
from driftwell.engine.reading.assembly.saved_layouts import SavedLayout
from driftwell.engine.reading.assembly.survey import survey
from driftwell.engine.reading.formats import propose
from driftwell.engine.reading.layout import Layout, Role
from driftwell.engine.reading.readers.tables import Content, PeakTable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted


@dataclass(frozen=True, eq=False)
class Reread:
    record: Import
    contents: Sequence[Content]
    choices: Choices


def reread(record: Import, paths: Sequence[Path], task: Task) -> Reread:
    """`paths` are where its files are now."""
    surveyed = survey(paths, task.part(0, 0.1))
    files, contents, apart = [], [], set[tuple[str, int]]()
    shares = task.part(0.1, 1).parts(len(paths))
    for file, path, share in zip(record.files, paths, shares, strict=True):
        found = [part for part in surveyed if part.path == path]
        files.append(source_file(found[0], file.parts))
        for part, names in _chosen(file, found):
            contents.append(content := part.read(share))
            if isinstance(content, PeakTable):
                columns = content.features.by_name
                apart |= {(part.name, columns[name]) for name in names if name in columns}
    choices = replace(record.choices, kept_apart=frozenset(apart))
    return Reread(Import(tuple(files), record.choices, record.onto), contents, choices)


def _chosen(file: SourceFile, found: Sequence[Part]) -> list[tuple[Part, Sequence[str]]]:
    if not file.parts:
        refuse_unrecognised(found)
        return [(part, ()) for part in found if part.layout]
    chosen: list[tuple[Part, Sequence[str]]] = []
    for was in file.parts:
        with reading(found[0].path):
            # Exporters often name their only sheet after the day or the job.
            is_only = len(found) == len(file.parts) == 1
            part = next((p for p in found if is_only or p.grid.name == was.sheet), None)
            if part is None:
                raise DriftwellError(f"It no longer has the sheet {quoted(was.sheet)}.")
            chosen.append((replace(part, name=was.name, layout=_layout(part, was)), was.kept_apart))
    return chosen


def _layout(part: Part, was: ReadPart) -> Layout:
    if (mapping := was.mapping) is None:
        layout = next(
            (e for e in (part.layout, part.recognised) if e and e.shape is was.shape), None
        )
        if layout is None and part.recognised:  # Its company had decided what it is.
            layout = propose(part.grid, was.shape, part.recognised.header_row)
        if layout is None:
            raise DriftwellError("No table was found in it.")
        return layout
    if any(mapping.columns):
        instead_of = part.recognised.format if part.recognised else ""
        near = copy(part.grid)  # The headings are sought in its head, but may lie far down.
        near.head = part.grid.rows_near(was.header_row)
        layout = replace(mapping, instead_of=instead_of).fitted_to(near, part.recognised)
    else:
        layout = _without_headings(part, was, mapping)
    if layout is None:
        raise DriftwellError("It no longer has the columns that you marked in the import dialog.")
    return replace(layout, format=was.format)


def _without_headings(part: Part, was: ReadPart, mapping: SavedLayout) -> Layout | None:
    """Where only intensities have a heading, there is none to find the table by."""
    if (start := propose(part.grid, was.shape, was.header_row)) is None:
        return None
    columns = tuple(
        Role.VALUE if e else mapping.columns.get("", Role.IGNORED) for e in start.labels
    )
    rows = {was.header_row + offset: role for offset, role in mapping.rows.items()}
    start = replace(start, rt_unit=mapping.rt_unit, decimal=mapping.decimal)
    return replace(start, columns=columns, rows=rows)
