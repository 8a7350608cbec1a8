"""An import that the user is still looking over."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

from driftwell.engine.project.model import Project, Table
from driftwell.engine.project.opening import imported
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.grid import Row
from driftwell.engine.reading.importing import read_tables, refuse_unrecognised
from driftwell.engine.reading.layout import Layout
from driftwell.engine.reading.mapping import ORDER, Decisions, Logged, Mapping
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.reading.remembered import Habits
from driftwell.engine.reading.source_tables import SourceTable, open_tables
from driftwell.engine.reading.table_roles import resolve_table_roles
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.decisions import Basis, Topic
from driftwell.engine.study.edits import ConfirmOrder, Edit
from driftwell.engine.study.injection import InjectionType


@dataclass(frozen=True, eq=False)
class Plan:
    """The files' tables, and all that the user has said of them.

    Attributes
    ----------
    onto
        The project that the tables are further batches of.
    edits
        By the name of their table, from the dialog's sample table.
    """

    tables: tuple[SourceTable, ...]
    mapping: Mapping
    onto: Project | None = None
    edits: dict[str, tuple[Edit, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, paths: Sequence[Path], habits: Habits, onto: Project | None, task: Task) -> "Plan":
        """Start from these files, and from what is remembered for files of their shape."""
        tables = open_tables(paths, task)
        if all(len(each.grid.head) < 2 for each in tables):
            refuse_unrecognised(tables)  # There is nothing that the user could map.
        return cls(tuple(tables), habits.mapping_for(tables), onto)

    @property
    def paths(self) -> list[Path]:
        """The files, each once."""
        return list(dict.fromkeys(each.path for each in self.tables))

    def with_answer(self, code: str, choice: str, about: Topic) -> "Plan":
        """Answer a question. Typed edits go if the answer may change which injections there are."""
        mapping = replace(self.mapping, answers=self.mapping.answers | {code: choice})
        return replace(self, mapping=mapping, edits={} if about is Topic.TABLE else self.edits)

    def with_layout(self, table: SourceTable, layout: Layout | None) -> "Plan":
        """Set a table's layout by hand. Typed edits go, since the injections may now be others."""
        mapped = replace(table, layout=layout, is_mapped=True)
        tables = tuple(mapped if each.title == table.title else each for each in self.tables)
        return replace(self, tables=tables, edits={})

    def with_files(self, paths: Sequence[Path], habits: Habits, task: Task) -> "Plan":
        """Add files. The order and the names are decided again, since these may state them."""
        old = {(each.sha256, each.grid.name): each for each in self.tables}
        found = open_tables([*dict.fromkeys([*self.paths, *paths])], task)
        tables = tuple(old.get((each.sha256, each.grid.name), each) for each in found)
        answers = {c: a for c, a in self.mapping.answers.items() if c not in (ORDER, "names")}
        remembered = self.mapping.remembered | habits.mapping_for(tables).remembered
        mapping = replace(self.mapping, answers=answers, remembered=remembered)
        return replace(self, tables=tables, mapping=mapping, edits={})


@dataclass(frozen=True, eq=False)
class Draft:
    """What a plan gives: a project, or else the `problem`.

    Attributes
    ----------
    first_rows
        The rows to show of each table.
    refusal
        Why the last change was not made.
    """

    plan: Plan
    review: Review
    first_rows: dict[SourceTable, Sequence[Row]]
    contents: dict[SourceTable, Content] = field(default_factory=dict)
    project: Project | None = None
    problem: str = ""
    refusal: str = ""

    @property
    def headline(self) -> str:
        """What would be imported, in a line."""
        if self.project is None:
            return "These files cannot be imported as they are"
        tables = self.project.tables
        if len(tables) == 1:
            return tables[0].study.summary()
        return f"{len(tables)} tables, each corrected on its own run order"

    @property
    def detail(self) -> str:
        """The line under the headline."""
        if self.project is None:
            return "See the message below. The roles of rows and columns can be changed here."
        if self.project.other_tables:
            return "  ·  ".join(f"{t.name}: {t.study.summary()}" for t in self.project.tables)
        if onto := self.plan.onto:
            return f"Before: {onto.study.summary()}."
        return f"From {listed([each.title for each in self.plan.tables if each.layout])}."

    @property
    def decisions(self) -> dict[str, Logged]:
        """Every decision by its code. Of several tables, one whose question is open speaks."""
        log = sorted(self.review.decisions.log, key=lambda each: not each.decision.is_open)
        return {each.decision.code: each for each in reversed(log)}

    @property
    def questions(self) -> list[Logged]:
        """The open questions, followed by those that the user has answered now or before."""
        asked = (
            e
            for e in self.decisions.values()
            if e.decision.is_open or e.decision.basis is Basis.CONFIRMED
        )
        return sorted(
            asked, key=lambda e: (not e.decision.is_open, list(Topic).index(e.decision.about))
        )

    @property
    def warnings(self) -> list[str]:
        """What the user should know of these files, apart from the questions."""
        names = {each.name for each in self.plan.tables}
        tables = self.project.tables if self.project else ()
        sources = [
            source for table in tables for source in table.raw.sources if source.name in names
        ]
        asked = {each.decision.sentence for each in self.review.decisions.log}
        found = [f.message for source in sources for f in source.findings if f.message not in asked]
        if read := {each.path for each in self.plan.tables if each.layout}:
            unread = (path.name for path in self.plan.paths if path not in read)
            found += [f"{name} is not read. Choose it above and say what it is." for name in unread]
        has_qcs = all(any(i.type is InjectionType.QC for i in t.study.injections) for t in tables)
        if not has_qcs and "pool" not in self.decisions:
            found.append(
                "No pooled QCs were found. Say which they are, here or in the Samples tab."
            )
        return list(dict.fromkeys(found))


def draft(plan: Plan, task: Task) -> Draft:
    """Work out what a plan gives. A table is read again only if its layout has changed."""
    plan = replace(plan, tables=tuple(resolve_table_roles(plan.tables, plan.mapping)))
    made = Draft(plan, Review(Decisions(plan.mapping)), {})
    for each in plan.tables:
        with reading(each.path):
            made.first_rows[each] = each.grid.rows_near(
                each.layout.header_row if each.layout else 1
            )
    try:
        if not any(each.layout for each in plan.tables):
            raise DriftwellError(
                "No peak table was found. Say what the file is, then mark its rows and columns."
            )
        contents = read_tables(plan.tables, made.review.decisions, task)
        project = imported(list(contents.values()), made.review, task.part(1, 1), plan.onto)
        tables = [reduce(Table.edited, plan.edits.get(t.name, ()), t) for t in project.tables]
    except DriftwellError as error:
        return replace(made, problem=str(error))
    if plan.mapping.confirms_order:
        tables = [t.edited(ConfirmOrder()) if t.study.order_assumed else t for t in tables]
    for table in tables:
        table.study.summary()  # Puts the run in order here, and not on the window's thread.
    return replace(made, contents=contents, project=project.with_tables(tables))
