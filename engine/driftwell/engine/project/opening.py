"""Starting from whatever the user handed over."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from driftwell.engine.project.model import Project, Table
from driftwell.engine.project.project_file import is_project, load_project
from driftwell.engine.project.recording import with_import
from driftwell.engine.reading.assembly.feature_matching import shared_features
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.studies import assemble, common_name
from driftwell.engine.reading.importing import read_files
from driftwell.engine.reading.mapping import Decisions, Mapping
from driftwell.engine.reading.readers.tables import Content, PeakTable
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import ConfirmOrder
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_names import polarity
from driftwell.engine.study.simulation import DEMO, DEMO_NAME, simulate


def sorted_files(paths: Sequence[Path]) -> tuple[Path | None, list[Path]]:
    """Return the project among these files, if any, and the others."""
    projects = [path for path in paths if is_project(path)]
    if len(projects) > 1:
        raise DriftwellError(f"Open one project at a time, not {len(projects)}.")
    return next(iter(projects), None), [path for path in paths if path not in projects]


def open_files(paths: Sequence[Path], mapping: Mapping, task: Task) -> Project:
    """Open a project or some tables. Tables that come with a project are further batches of it."""
    saved, tables = sorted_files(paths)
    if saved and not tables:
        return load_project(saved, task)
    onto = load_project(saved, task.part(0, 0)) if saved else None
    review = Review(Decisions(mapping))
    return import_tables(read_files(tables, review.decisions, task), review, task.part(1, 1), onto)


def import_tables(
    contents: dict[SourceTable, Content], review: Review, task: Task, onto: Project | None
) -> Project:
    """Make a project of tables that were read, and record in it how they were."""
    project = imported(list(contents.values()), review, task, onto)
    return with_import(project, onto, contents, review.decisions.mapping)


def imported(
    contents: Sequence[Content], review: Review, task: Task, onto: Project | None
) -> Project:
    """Make a new project of these tables, or add them to one as further batches."""
    if onto is None:
        return _start(assemble(contents, review, task))
    tables, mapping = list(onto.tables), review.decisions.mapping
    peaks = [each for each in contents if isinstance(each, PeakTable) and onto.other_tables]
    homes = {each: _home(each, tables, mapping, task) for each in peaks}
    for place in sorted(set(homes.values())) or [onto.shown_index]:
        own = [c for c in contents if not isinstance(c, PeakTable) or homes.get(c, place) == place]
        tables[place] = _grown(tables[place], own, review, task)
    return onto.with_tables(tables)


def _home(peaks: PeakTable, tables: Sequence[Table], mapping: Mapping, task: Task) -> int:
    """Return the table of the same ion mode, or else that which has the most of these features."""
    mode = polarity(peaks.source.name)

    def fit(place: int) -> tuple[bool, float]:
        known = tables[place].raw.features
        is_named_so = bool(mode) and polarity(tables[place].name) == mode
        return is_named_so, shared_features(known, peaks.features, mapping, task)

    return max(range(len(tables)), key=fit)


def _grown(onto: Table, contents: Sequence[Content], review: Review, task: Task) -> Table:
    if why_not := why_not_add_batch(onto):
        raise DriftwellError(why_not)
    # The saved edits are replayed, and one of them may confirm the order: not for these rows.
    before = replace(onto.raw, order_assumed=False)
    (raw,) = assemble(contents, review, task, before, onto.batch_labels).values()
    edits = tuple(edit for edit in onto.edits if not isinstance(edit, ConfirmOrder))
    return replace(onto, edits=edits).with_raw(raw)


def why_not_add_batch(project: Project | Table) -> str:
    assumed = project.study.order_assumed
    return "Confirm the run order of the batches so far before adding another." if assumed else ""


def _start(studies: dict[str, Study]) -> Project:
    if len(studies) == 1:
        return Project.start(*next(iter(studies.items())))
    name = common_name(list(studies))
    return Project(name, tuple(Table(each, study, study) for each, study in studies.items()))


def open_demo() -> Project:
    return Project.start(DEMO_NAME, simulate(DEMO).study)
