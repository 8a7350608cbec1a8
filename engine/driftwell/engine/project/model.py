"""Everything that the user is working on, as one immutable value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

from driftwell.engine.pipeline.recipe import Recipe, Step, recipe_title, same_correction
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.imports import Import
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted, unused_name
from driftwell.engine.steps import DEFAULT_METHOD
from driftwell.engine.study.edits import Edit
from driftwell.engine.study.model import Study
from driftwell.engine.version import __version__

ViewState = Mapping[str, bool | int | float | str | None]


@dataclass(frozen=True)
class KeptResult:
    id: int
    name: str
    result: Result


@dataclass(frozen=True, eq=False)
class Project:
    """A study as it was read, the user's edits, and the results so far.

    Attributes
    ----------
    study
        `raw` after `edits`.
    recipe
        The recipe being worked on, which may not have been run yet.
    current
        The ID of the result that is shown and exported.
    view
        What the window was showing. The engine only stores it.
    notes
        The user's own words for the report, by topic.
    table, others, place
        A project can hold several tables of the same samples, such as two ion modes. All of the
        above is then about the one named `table`, which stands at `place` among the `others`.
    imports
        How the files of all the tables were read.
    """

    name: str
    raw: Study
    study: Study
    edits: tuple[Edit, ...] = ()
    recipe: Recipe = field(default_factory=lambda: Recipe([Step(DEFAULT_METHOD)]))
    results: tuple[KeptResult, ...] = ()
    current: int | None = None
    view: ViewState = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    table: str = ""
    others: tuple["Project", ...] = ()
    place: int = 0
    imports: tuple[Import, ...] = ()

    @classmethod
    def start(cls, name: str, study: Study) -> "Project":
        return cls(name, study, study)

    @classmethod
    def of_tables(cls, tables: Sequence["Project"], shown: int = 0) -> "Project":
        others = (*tables[:shown], *tables[shown + 1 :])
        return replace(tables[shown], others=others, place=shown)

    @property
    def tables(self) -> list["Project"]:
        """Each table as a project of its own, under the same name and notes."""
        tables = [*self.others[: self.place], self, *self.others[self.place :]]
        name, notes, imports = self.name, self.notes, self.imports
        return [
            replace(t, name=name, notes=notes, imports=imports, others=(), place=0) for t in tables
        ]

    @property
    def batch_labels(self) -> list[str]:
        """Those in use, and those that undoing an edit would bring back."""
        return sorted({i.batch for study in (self.raw, self.study) for i in study.injections})

    def with_raw(self, raw: Study) -> "Project":
        """Replay the edits on a study that has grown."""
        return replace(self, raw=raw, study=reduce(lambda s, edit: edit.apply(s), self.edits, raw))

    def edited(self, edit: Edit) -> "Project":
        return replace(self, study=edit.apply(self.study), edits=(*self.edits, edit))

    def with_result(self, result: Result, result_id: int | None = None) -> "Project":
        """Keep a result under a name of its own, and make it the current one."""
        if result_id is None:
            result_id = max((kept.id for kept in self.results), default=0) + 1
        name = unused_name(recipe_title(result.recipe), {kept.name for kept in self.results})
        kept = KeptResult(result_id, name, result)
        return replace(self, results=(*self.results, kept), current=result_id)

    def with_kept(self, result_id: int, kept: KeptResult | None) -> "Project":
        """Replace, restore or (given None) remove a result. A restored one becomes current."""
        results = [other for other in self.results if other.id != result_id]
        results = sorted([*results, kept] if kept else results, key=lambda each: each.id)
        current = self.current
        if kept and not self.kept(result_id):
            current = result_id
        elif not kept and current == result_id:
            current = results[-1].id if results else None
        return replace(self, results=tuple(results), current=current)

    def result_of(self, recipe: Recipe) -> KeptResult | None:
        """A result that running this recipe now would only repeat."""
        for kept in self.results:
            result = kept.result
            same = same_correction(result.recipe, recipe) and result.made_with == __version__
            if same and result.is_current(self.study):
                return kept
        return None

    def kept(self, result_id: int | None) -> KeptResult | None:
        return next((kept for kept in self.results if kept.id == result_id), None)

    @property
    def title(self) -> str:
        """For what covers only the table that is shown: the name, with that table's."""
        if self.name in self.table:
            return self.table
        return f"{self.name} ({self.table})" if self.table else self.name

    def uncorrected_others(self) -> list[str]:
        """The other tables that have no result, or an outdated one."""
        return [
            other.table
            for other in self.others
            if not ((kept := other.kept(other.current)) and kept.result.is_current(other.study))
        ]

    def exportable(self) -> KeptResult:
        """The current result under the present filters, provided that no edit has outdated it."""
        kept = self.kept(self.current)
        if kept is None:
            which = f"{self.table} has" if self.table else "There is"
            raise DriftwellError(f"{which} no result to export yet. Run Correct all first.")
        if not kept.result.is_current(self.study):
            raise DriftwellError(
                f"The result {quoted(kept.name)}{f' of {self.table}' * bool(self.table)} is "
                "outdated: the injections were edited after it was made. Run Correct all again."
            )
        recipe = replace(kept.result.recipe, filters=self.recipe.filters)
        return replace(kept, result=replace(kept.result, recipe=recipe))
