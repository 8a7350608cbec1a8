"""The JSON in project and recipe files, and how older versions of it are brought up to date.

A change to these records that an older file would not satisfy needs a new version, a migration
from the last one, and a saved sample in the tests. A step stores all its settings, so a setting
that is added to a method must default to what the method did without it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

import msgspec
from msgspec import Struct

from driftwell.engine.pipeline.delivery import DeliveredInjection
from driftwell.engine.pipeline.recipe import Action, Decision, QcName, Recipe, Step
from driftwell.engine.project.imports import Import
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.steps.settings import Value
from driftwell.engine.study.design import Design
from driftwell.engine.study.edits import Edit
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.source import Source
from driftwell.engine.version import __version__


class StepRecord(Struct, forbid_unknown_fields=True):
    """A saved step. Recipes of format 1 state no revision, and were all made with the first."""

    method: str
    settings: dict[str, Value] = {}
    revision: Annotated[int, msgspec.Meta(ge=1)] = 1

    @classmethod
    def of(cls, step: Step) -> "StepRecord":
        return cls(step.method, dict(step.settings), step.revision)

    def step(self) -> Step:
        return Step(self.method, self.settings, self.revision)


class DecisionRecord(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """A saved decision on some features."""

    action: Action
    features: tuple[str, ...]
    reason: str = ""
    step: StepRecord | None = None
    qc: QcName | None = None

    @classmethod
    def of(cls, made: Decision) -> "DecisionRecord":
        step = StepRecord.of(made.step) if made.step else None
        return cls(made.action, made.features, made.reason, step, made.qc)

    def decision(self) -> Decision:
        step = self.step.step() if self.step else None
        return Decision(self.action, self.features, self.reason, step, self.qc)


class RecipeRecord(Struct, forbid_unknown_fields=True):
    """A saved recipe. Unknown keys are refused, so that a typing mistake is not ignored."""

    steps: list[StepRecord]
    filters: dict[str, float] = {}
    levels: dict[str, float] = {}
    decisions: list[DecisionRecord] = []
    finishing: dict[str, Value] = {}

    @classmethod
    def of(cls, recipe: Recipe) -> "RecipeRecord":
        steps = [StepRecord.of(step) for step in recipe.steps]
        decisions = [DecisionRecord.of(each) for each in recipe.decisions]
        return cls(
            steps, dict(recipe.filters), dict(recipe.levels), decisions, dict(recipe.finishing)
        )

    def recipe(self) -> Recipe:
        steps = (each.step() for each in self.steps)
        decisions = (each.decision() for each in self.decisions)
        return Recipe(
            steps,
            filters=self.filters,
            levels=self.levels,
            decisions=decisions,
            finishing=self.finishing,
        )


class FrameRecord(Struct):
    """The saved layout of the source file, without its cells."""

    value_columns: tuple[int, ...]
    feature_rows: bool
    separator: str
    decimal: str
    encoding: str
    gap: str
    sheet: str


class StudyRecord(Struct):
    """A saved study, without its arrays."""

    injections: tuple[Injection, ...]
    meta_columns: tuple[str, ...]
    order_assumed: bool
    sources: tuple[Source, ...]
    feature_names: tuple[str, ...]
    rt_unit: str
    gap_filled: bool
    annotations: tuple[str, ...]
    frame: FrameRecord | None
    has_stated_values: bool = False
    design: Design = Design()


class ResultRecord(Struct):
    """A saved result, without its arrays.

    Attributes
    ----------
    extent
        How many injections and features the study had. Batches added later follow them.
    changed_injections
        Those that differed from the raw study's when the result was made.
    """

    id: int
    name: str
    made_with: str
    recipe: RecipeRecord
    extent: tuple[int, int]
    meta_columns: tuple[str, ...]
    changed_injections: tuple[Injection, ...]
    order_assumed: bool
    merges: tuple[tuple[int, ...], ...]
    validated: bool
    validated_by_batch: bool
    #: The order of the figures per batch. Without it, batches that restart their order go by name.
    batches: tuple[str, ...] = ()
    design: Design = Design()
    #: The percentage of a planted effect that was kept, by the half of the samples that had it.
    kept: dict[str, float] = {}
    #: The places, among its table's deliveries, of those whose numbers it holds.
    deliveries: tuple[Annotated[int, msgspec.Meta(ge=0)], ...] = ()


class DeliveryRecord(Struct):
    """A saved delivery, without its arrays. One not in force is kept for an outdated result."""

    name: str
    date: str
    made_with: str
    recipe: RecipeRecord
    injections: tuple[DeliveredInjection, ...]
    features: tuple[str, ...]
    held_out_rows: tuple[int, ...]
    in_force: bool


class TableRecord(Struct):
    """A saved table, with its edits, recipe and results."""

    name: str
    study: StudyRecord
    edits: tuple[Edit, ...]
    recipe: RecipeRecord
    results: list[ResultRecord]
    current: int | None
    view: dict[str, bool | int | float | str | None]
    deliveries: list[DeliveryRecord] = []
    ticked_off: tuple[tuple[str, float], ...] = ()
    has_comparison: bool = False


class ProjectRecord(Struct):
    """The content of `project.json`. `shown` is the index of the table that was shown."""

    name: str
    tables: list[TableRecord]
    shown: int
    notes: dict[str, str]
    imports: tuple[Import, ...] = ()
    coursework: str = ""


_Record = TypeVar("_Record", bound=Struct)
Migration = Callable[[dict[str, Any]], dict[str, Any]]


class _Header(Struct):
    """The keys that identify a document's format and version."""

    format: str = ""
    version: int = 0
    saved_with: str = "?"


@dataclass(frozen=True)
class FileFormat(Generic[_Record]):
    """A kind of JSON document. `migrations[n]` turns version n into version n + 1."""

    noun: str
    record: type[_Record]
    version: int
    migrations: Mapping[int, Migration]

    def encode(self, record: _Record) -> bytes:
        """Write a record as indented JSON, with its format and version."""
        header = _Header(f"driftwell-{self.noun}", self.version, __version__)
        document = msgspec.to_builtins(header) | msgspec.to_builtins(record)
        return msgspec.json.format(msgspec.json.encode(document)) + b"\n"

    def decode(self, text: bytes) -> _Record:
        """Parse a document, and migrate it if it is of an earlier version."""
        try:
            document = msgspec.json.decode(text)
            header = msgspec.convert(document, _Header)
            if header.format != f"driftwell-{self.noun}" or header.version < 1:
                raise DriftwellError(f"It is not a Driftwell {self.noun}.")
            if header.version > self.version:
                raise DriftwellError(
                    f"It was saved by a newer Driftwell ({header.saved_with}, {self.noun} format "
                    f"{header.version}). This is {__version__}: update it to open the file."
                )
            document = {k: v for k, v in document.items() if k not in _Header.__struct_fields__}
            for version in range(header.version, self.version):
                document = self.migrations[version](document)
            return msgspec.convert(document, self.record, str_keys=True)
        except (msgspec.DecodeError, UnicodeError, RecursionError, KeyError, TypeError) as error:
            raise DriftwellError(f"The {self.noun} is damaged ({error}).") from error


def _migrate_project_1(old: dict[str, Any]) -> dict[str, Any]:
    """Migrate a project from version 1, which had one table and no paths of its files."""
    study = old["study"] | {"annotations": [], "frame": None}
    whole = {
        "extent": [len(study["injections"]), len(study["feature_names"])],
        "meta_columns": study["meta_columns"],
        "validated_by_batch": False,
    }
    table = old | {"name": "", "study": study, "results": [each | whole for each in old["results"]]}
    files = [{"path": each["name"], "sha256": each["sha256"]} for each in study["sources"]]
    imports = [{"files": files, "choices": {}}] if files else []
    return {"name": old["name"], "tables": [table], "shown": 0, "notes": {}, "imports": imports}


def _unchanged(old: dict[str, Any]) -> dict[str, Any]:
    """Migrate to a version that only adds fields, whose defaults mean what was meant before."""
    return old


PROJECT_FORMAT = FileFormat(
    "project", ProjectRecord, version=3, migrations={1: _migrate_project_1, 2: _unchanged}
)
RECIPE_FORMAT = FileFormat("recipe", RecipeRecord, version=2, migrations={1: _unchanged})
