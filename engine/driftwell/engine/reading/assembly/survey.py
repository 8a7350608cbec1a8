"""A first look at the user's files."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from driftwell.engine.reading.assembly.company import reconsidered
from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.assembly.saved_layouts import SavedLayout
from driftwell.engine.reading.formats import recognise
from driftwell.engine.reading.formats.turned_sheet import upright
from driftwell.engine.reading.grids import grids
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, size_and_mtime, valid_text
from driftwell.engine.runtime.input_guard import protect
from driftwell.engine.runtime.task import Task


def survey(paths: Sequence[Path], task: Task, saved: Sequence[SavedLayout] = ()) -> list[Part]:
    """Look at the first rows of every file. A part that fits no format gets no layout."""
    parts: list[Part] = []
    for path, share in zip(paths, task.parts(len(paths)), strict=True):
        found = _parts_of(path, saved, share)
        if twin := next((part for part in parts if part.sha256 == found[0].sha256), None):
            raise DriftwellError(f"{twin.path.name} and {path.name} are the same file.")
        if any(part.name == found[0].name for part in parts):
            found = [replace(part, name=f"{path.parent.name}/{part.name}") for part in found]
        parts += found
    return reconsidered([replace(part, name=valid_text(part.name)) for part in parts])


def _parts_of(path: Path, saved: Sequence[SavedLayout], task: Task) -> list[Part]:
    with reading(path) as file:
        before, digest = size_and_mtime(path), hashlib.sha256()
        while block := file.read(2**22):
            task.check()
            digest.update(block)
        protect([path, path.resolve()], digest.hexdigest(), before[0] if before else None)
        parts = []
        for grid in map(upright, grids(path, file, task)):
            recognised = recognise(grid)
            remembered = filter(None, (each.fitted_to(grid, recognised) for each in saved))
            layout = next(remembered, recognised)
            parts.append(
                Part(path, path.name, digest.hexdigest(), before, grid, layout, recognised)
            )
    if sum(part.layout is not None for part in parts) > 1:
        return [replace(part, name=f"{path.name} [{part.grid.name}]") for part in parts]
    return parts
