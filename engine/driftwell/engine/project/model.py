"""A project and its tables: everything that the user is working on, as immutable values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.pipeline.decisions import same_decided_values, with_present_decisions
from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.pipeline.recipe import Recipe, Step, recipe_title, same_correction
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.revisions import revision_notices
from driftwell.engine.project.imports import Import
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted, unused_name
from driftwell.engine.steps import DEFAULT_METHOD
from driftwell.engine.study.edits import Edit
from driftwell.engine.study.model import Study
from driftwell.engine.version import __version__

ViewState = Mapping[str, bool | int | float | str | None]


@dataclass(frozen=True)
class NamedResult:
    """A result with the ID and name that it has in its table."""

    id: int
    name: str
    result: Result


@dataclass(frozen=True, eq=False)
class Table:
    """One peak table as it was read, with the user's edits, recipe and results.

    Attributes
    ----------
    name
        Empty if this is the project's only table.
    study
        `raw` after `edits`.
    recipe
        The recipe being worked on, which may not have been run yet.
    current
        The ID of the result that is shown and exported.
    view
        What the window was showing. The engine only stores it.
    deliveries
        The numbers that are locked, oldest first. Every later result holds them unchanged.
    ticked_off
        The name and run order of each failed injection that the user has dealt with.
    comparison
        The last complete comparison of methods, which later edits may have outdated.
    """

    name: str
    raw: Study
    study: Study
    edits: tuple[Edit, ...] = ()
    recipe: Recipe = field(default_factory=lambda: Recipe([Step(DEFAULT_METHOD)]))
    results: tuple[NamedResult, ...] = ()
    current: int | None = None
    view: ViewState = field(default_factory=dict)
    deliveries: tuple[Delivery, ...] = ()
    ticked_off: frozenset[tuple[str, float]] = frozenset()
    comparison: Comparison | None = None

    @property
    def result_recipes(self) -> dict[str, Recipe]:
        """The recipe of each result, by the result's name."""
        return {kept.name: kept.result.recipe for kept in self.results}

    @property
    def batch_labels(self) -> list[str]:
        """The batch labels in use, and those that undoing an edit would bring back."""
        return sorted({i.batch for study in (self.raw, self.study) for i in study.injections})

    def with_raw(self, raw: Study) -> "Table":
        """Replace the raw study with one that has grown, and apply the edits to it."""
        return replace(self, raw=raw, study=reduce(lambda s, edit: edit.apply(s), self.edits, raw))

    def edited(self, edit: Edit) -> "Table":
        """Apply an edit and record it."""
        return replace(self, study=edit.apply(self.study), edits=(*self.edits, edit))

    def with_result(self, result: Result, result_id: int | None = None) -> "Table":
        """Keep a result under a name of its own, and make it the current one."""
        if result_id is None:
            result_id = max((kept.id for kept in self.results), default=0) + 1
        name = unused_name(recipe_title(result.recipe), {kept.name for kept in self.results})
        kept = NamedResult(result_id, name, result)
        return replace(self, results=(*self.results, kept), current=result_id)

    def with_result_replaced(self, result_id: int, kept: NamedResult | None) -> "Table":
        """Replace, restore or (given None) remove a result. A restored one becomes current."""
        results = [other for other in self.results if other.id != result_id]
        results = sorted([*results, kept] if kept else results, key=lambda each: each.id)
        current = self.current
        if kept and not self.result_by_id(result_id):
            current = result_id
        elif not kept and current == result_id:
            current = results[-1].id if results else None
        return replace(self, results=tuple(results), current=current)

    def result_of(self, recipe: Recipe) -> NamedResult | None:
        """Find a result that running this recipe now would only repeat."""
        for kept in self.results:
            result = kept.result
            same = same_correction(result.recipe, recipe) and result.made_with == __version__
            if same and not self.why_outdated(result) and not revision_notices(result.recipe):
                return kept
        return None

    def why_outdated(self, result: Result) -> str:
        """Return a clause that says why a result is outdated, or "" if it is not."""
        if not result.is_current(self.study):
            redesigned = result.study.design != self.study.design
            cause = "the study's design was" if redesigned else "the injections were"
            return f"{cause} edited after it was made"
        if result.deliveries == self.deliveries:
            return ""
        if set(result.deliveries) <= set(self.deliveries):
            return "other numbers were delivered after it was made"
        return "it holds delivered numbers that have since been unlocked"

    def result_by_id(self, result_id: int | None) -> NamedResult | None:
        """Find a result by its ID."""
        return next((kept for kept in self.results if kept.id == result_id), None)

    @property
    def is_corrected(self) -> bool:
        """Whether there is a current result that no edit has outdated."""
        kept = self.result_by_id(self.current)
        return kept is not None and not self.why_outdated(kept.result)

    def exportable_result(self) -> NamedResult:
        """Return the current result with the present filters and finishing, if it is current."""
        kept = self.result_by_id(self.current)
        if kept is None:
            which = f"{self.name} has" if self.name else "There is"
            raise DriftwellError(f"{which} no result to export yet. Run Correct all first.")
        if why := self.why_outdated(kept.result):
            of_table = f" of {self.name}" if self.name else ""
            raise DriftwellError(
                f"The result {quoted(kept.name)}{of_table} is "
                f"outdated: {why}. Run Correct all again."
            )
        if not same_decided_values(kept.result.recipe, self.recipe):
            raise DriftwellError(
                f"The result {quoted(kept.name)} does not follow your latest decisions on how to "
                "correct single features. Run Correct all again."
            )
        recipe = replace(
            kept.result.recipe, filters=self.recipe.filters, finishing=self.recipe.finishing
        )
        recipe = with_present_decisions(recipe, self.recipe)
        return replace(kept, result=replace(kept.result, recipe=recipe))


@dataclass(frozen=True)
class FileVersion:
    """The real path of a project file, and the checksums of its members at one time."""

    path: Path
    checksums: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Project:
    """One or more tables of the same samples, such as two ion modes.

    Attributes
    ----------
    shown_index
        The index of the table that is shown.
    notes
        The user's own words for the report, by topic.
    imports
        How the files of all the tables were read.
    file_version
        The project's file as it was last opened or saved, to notice if another program changes it.
    coursework
        A student's answers to an assignment or a lesson, as a document that `teaching` reads.
    """

    name: str
    tables: tuple[Table, ...]
    shown_index: int = 0
    notes: Mapping[str, str] = field(default_factory=dict)
    imports: tuple[Import, ...] = ()
    file_version: FileVersion | None = None
    coursework: str = ""

    @classmethod
    def start(cls, name: str, study: Study) -> "Project":
        """Make a project of one study."""
        return cls(name, (Table("", study, study),))

    @property
    def shown(self) -> Table:
        return self.tables[self.shown_index]

    @property
    def other_tables(self) -> tuple[Table, ...]:
        """The tables that are not shown."""
        return self.tables[: self.shown_index] + self.tables[self.shown_index + 1 :]

    @property
    def title(self) -> str:
        """The project's name with that of the shown table, for output that covers only it."""
        if self.name in self.table_name:
            return self.table_name
        return f"{self.name} ({self.table_name})" if self.table_name else self.name

    def uncorrected_table_names(self) -> list[str]:
        """Name the other tables that have no result, or an outdated one."""
        return [table.name for table in self.other_tables if not table.is_corrected]

    def with_tables(self, tables: Iterable[Table]) -> "Project":
        return replace(self, tables=tuple(tables))

    def with_shown(self, table: Table) -> "Project":
        """Replace the table that is shown."""
        return self.with_tables(
            table if n == self.shown_index else t for n, t in enumerate(self.tables)
        )

    # The rest are shortcuts to the shown table, which is all that most of the program works on.

    def with_table_fields(self, **fields: Any) -> "Project":
        """Replace fields of the shown table."""
        return self.with_shown(replace(self.shown, **fields))

    def edited(self, edit: Edit) -> "Project":
        return self.with_shown(self.shown.edited(edit))

    def with_result(self, result: Result, result_id: int | None = None) -> "Project":
        return self.with_shown(self.shown.with_result(result, result_id))

    def with_result_replaced(self, result_id: int, kept: NamedResult | None) -> "Project":
        return self.with_shown(self.shown.with_result_replaced(result_id, kept))

    def result_by_id(self, result_id: int | None) -> NamedResult | None:
        return self.shown.result_by_id(result_id)

    def exportable_result(self) -> NamedResult:
        return self.shown.exportable_result()

    @property
    def table_name(self) -> str:
        """The name of the shown table."""
        return self.shown.name

    @property
    def raw(self) -> Study:
        return self.shown.raw

    @property
    def study(self) -> Study:
        return self.shown.study

    @property
    def edits(self) -> tuple[Edit, ...]:
        return self.shown.edits

    @property
    def recipe(self) -> Recipe:
        return self.shown.recipe

    @property
    def results(self) -> tuple[NamedResult, ...]:
        return self.shown.results

    @property
    def current(self) -> int | None:
        return self.shown.current

    @property
    def view(self) -> ViewState:
        return self.shown.view
