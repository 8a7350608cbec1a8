"""An import that the user is still looking over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

from driftwell.engine.project.model import Project, Table
from driftwell.engine.project.opening import imported
from driftwell.engine.reading.assembly.choices import Choices, Habits
from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.assembly.reading import refuse_unrecognised
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.saved_layouts import SavedLayout
from driftwell.engine.reading.assembly.survey import survey
from driftwell.engine.reading.grid import Row
from driftwell.engine.reading.layout import Layout
from driftwell.engine.reading.readers.contents import AMBIGUOUS_NUMBERS
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.edits import ConfirmOrder, Edit
from driftwell.engine.study.injection import InjectionType


@dataclass(frozen=True, eq=False)
class Plan:
    """The files and all that the user has said of them.

    Attributes
    ----------
    onto
        The project that the tables are further batches of.
    edits
        By the name of their table, from the dialog's sample table.
    mapped
        The names of the parts whose layout the user changed.
    """

    parts: tuple[Part, ...]
    choices: Choices
    onto: Project | None = None
    edits: Mapping[str, tuple[Edit, ...]] = field(default_factory=dict)
    order_confirmed: bool = False
    mapped: frozenset[str] = frozenset()

    @classmethod
    def of(cls, paths: Sequence[Path], habits: Habits, onto: Project | None, task: Task) -> "Plan":
        parts = survey(paths, task, habits.layouts)
        if all(len(part.grid.head) < 2 for part in parts):
            refuse_unrecognised(parts)  # There is nothing that the user could map.
        return cls(tuple(parts), habits.choices(), onto)

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(part.path for part in self.parts))

    def with_layout(self, part: Part, layout: Layout | None) -> "Plan":
        """The injections may now be others, so what was typed about them is let go."""
        parts = tuple(
            replace(p, layout=layout, findings=()) if p is part else p for p in self.parts
        )
        return replace(self, parts=parts, edits={}, mapped=self.mapped | {part.name})

    def with_files(self, paths: Sequence[Path], habits: Habits, task: Task) -> "Plan":
        """All are looked at afresh, since a file's meaning depends on its company."""
        old = {(part.path, part.grid.name): part for part in self.parts}

        def kept(part: Part) -> Part:
            was = old.get((part.path, part.grid.name))
            if was is None or was.sha256 != part.sha256:
                return part
            return was if was.name in self.mapped or was.layout == part.layout else part

        parts = survey([*dict.fromkeys([*self.paths, *paths])], task, habits.layouts)
        return replace(self, parts=tuple(map(kept, parts)), edits={})


@dataclass(frozen=True, eq=False)
class Draft:
    """What a plan gives: a project, or else the `problem`.

    Attributes
    ----------
    first_rows
        Of each part, to show.
    layouts
        Those that the user mapped, to remember.
    refusal
        Why the last change was not made.
    """

    plan: Plan
    review: Review
    contents: Mapping[Part, Content]
    first_rows: Mapping[Part, Sequence[Row]]
    layouts: tuple[SavedLayout, ...]
    project: Project | None = None
    problem: str = ""
    refusal: str = ""
    order_is_assumed: bool = False

    @property
    def headline(self) -> str:
        if self.project is None:
            return "These files cannot be imported as they are"
        tables = self.project.tables
        if len(tables) == 1:
            return tables[0].study.summary()
        return f"{len(tables)} tables, each corrected on its own run order"

    @property
    def detail(self) -> str:
        if self.project is None:
            return "See the message below. The roles of rows and columns can be changed here."
        if self.project.other_tables:
            return "  ·  ".join(f"{t.name}: {t.study.summary()}" for t in self.project.tables)
        if onto := self.plan.onto:
            return f"Before: {onto.study.summary()}."
        return f"From {listed([part.title for part in self.plan.parts if part.layout])}."

    def reads_either_way(self, part: Part) -> bool:
        """Whether the part's numbers leave its decimal mark to the user."""
        found = self.contents[part].source.findings if part in self.contents else ()
        is_settled = bool(part.layout and part.layout.decimal)
        return is_settled or any(each.code == AMBIGUOUS_NUMBERS for each in found)

    @property
    def warnings(self) -> list[str]:
        """What reading these files had to assume."""
        names = {part.name for part in self.plan.parts}
        tables = self.project.tables if self.project else ()
        sources = [source for table in tables for source in table.raw.sources]
        found = [f.message for source in sources if source.name in names for f in source.findings]
        read = {part.path for part in self.plan.parts if part.layout}
        if read:
            unread = (path.name for path in self.plan.paths if path not in read)
            found += [f"{name} is not read. Choose it above and say what it is." for name in unread]
        if not all(any(i.type is InjectionType.QC for i in t.study.injections) for t in tables):
            found.append(
                "No pooled QCs were found. Say which they are, here or in the Samples tab."
            )
        return list(dict.fromkeys(found))


def draft(plan: Plan, known: Mapping[Part, Content], task: Task) -> Draft:
    """Only the parts that are not `known` are read."""
    contents = {part: known[part] for part in plan.parts if part in known}
    first_rows, layouts = {}, []
    for part in plan.parts:
        with reading(part.path):
            first_rows[part] = part.grid.rows_near(part.layout.header_row if part.layout else 1)
            # One file's decimal mark says nothing of the next one's.
            layout = part.layout and replace(part.layout, decimal="")
            is_mark_only = layout != part.layout and layout == part.recognised
            if layout and part.name in plan.mapped and not is_mark_only:
                layouts.append(SavedLayout.of(part.grid, layout, part.recognised))
    made = Draft(plan, Review(), contents, first_rows, tuple(layouts))
    used = [part for part in plan.parts if part.layout]
    unread = [part for part in used if part not in contents]
    try:
        if not used:
            raise DriftwellError(
                "No peak table was found. Say what the file is, then mark its rows and columns."
            )
        for part, share in zip(unread, task.parts(len(unread)), strict=True):
            contents[part] = part.read(share)
        read = [contents[part] for part in used]
        project = imported(read, plan.choices, made.review, task.part(1, 1), plan.onto)
        tables = [reduce(Table.edited, plan.edits.get(t.name, ()), t) for t in project.tables]
    except DriftwellError as error:
        return replace(made, problem=str(error))
    assumed = any(table.study.order_assumed for table in tables)
    if plan.order_confirmed:
        tables = [t.edited(ConfirmOrder()) if t.study.order_assumed else t for t in tables]
    for table in tables:
        table.study.summary()  # Puts the run in order here, and not on the window's thread.
    return replace(made, project=project.with_tables(tables), order_is_assumed=assumed)
