"""The user's changes to a study: small values that can be undone, saved and replayed.

Tags and field names are part of the project file's format.
"""

from dataclasses import replace

from msgspec import Struct

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, quoted, unused_name
from driftwell.engine.study.design import Design
from driftwell.engine.study.injection import (
    DEFAULT_REASON,
    REPLACED_PREFIX,
    TYPE_NOUNS,
    Injection,
    InjectionType,
)
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_table import column_title, with_cells


class _Edit(Struct, frozen=True, tag_field="edit"):
    """An edit. `apply` returns the changed study, and `describe` names it for the Undo menu."""

    pass


class Exclude(_Edit, frozen=True, tag="exclude"):
    """Leave injections out of all fits and figures."""

    injections: tuple[int, ...]
    reason: str = DEFAULT_REASON

    def apply(self, study: Study) -> Study:
        reason = self.reason.strip() or DEFAULT_REASON
        return study.with_injections(
            replace(study.injection(i), exclusion=reason) for i in self.injections
        )

    def describe(self, study: Study) -> str:
        return f"Exclude {_describe(study, self.injections)}"


class Include(_Edit, frozen=True, tag="include"):
    """Take excluded injections back in."""

    injections: tuple[int, ...]

    def apply(self, study: Study) -> Study:
        return study.with_injections(
            replace(study.injection(i), exclusion="") for i in self.injections
        )

    def describe(self, study: Study) -> str:
        return f"Include {_describe(study, self.injections)}"


class SetType(_Edit, frozen=True, tag="set-type"):
    """Change the type of some injections."""

    injections: tuple[int, ...]
    type: InjectionType

    def apply(self, study: Study) -> Study:
        return study.with_injections(
            replace(study.injection(i), type=self.type) for i in self.injections
        )

    def describe(self, study: Study) -> str:
        return f"Mark {_describe(study, self.injections)} as {TYPE_NOUNS[self.type][0]}"


class Reinject(_Edit, frozen=True, tag="reinject"):
    """Exclude an injection in favour of its re-injection, which takes over its type and group."""

    original: int
    repeat: int

    def apply(self, study: Study) -> Study:
        original, repeat = study.injection(self.original), study.injection(self.repeat)
        if original is repeat:
            raise DriftwellError(f"{quoted(original.name)} cannot replace itself.")
        return study.with_injections(
            [
                replace(original, exclusion=REPLACED_PREFIX + repeat.name),
                replace(
                    repeat, type=original.type, group=original.group or repeat.group, exclusion=""
                ),
            ]
        )

    def describe(self, study: Study) -> str:
        return f"Replace {_describe(study, (self.original,))} by {_describe(study, (self.repeat,))}"


class SplitBatch(_Edit, frozen=True, tag="split-batch"):
    """Start a new batch at an injection, as after a source cleaning."""

    first: int

    def apply(self, study: Study) -> Study:
        start = study.injection(self.first)
        if starts_batch(study, start):
            raise DriftwellError(f"{quoted(start.name)} already starts its batch.")
        # "2" becomes "2a" and "2b", which still sort between "1" and "3".
        taken = {batch.label for batch in study.run.batches}
        before, after = (unused_name(start.batch + part, taken) for part in "ab")
        return study.with_injections(
            replace(injection, batch=before if injection.order < start.order else after)
            for injection in study.injections
            if injection.batch == start.batch
        )

    def describe(self, study: Study) -> str:
        return f"Split batch at {_describe(study, (self.first,))}"


class ConfirmOrder(_Edit, frozen=True, tag="confirm-order"):
    """State that the file's rows are in the order of injection."""

    def apply(self, study: Study) -> Study:
        return replace(study, order_assumed=False)

    def describe(self, study: Study) -> str:
        return "Confirm the run order"


class SetCells(_Edit, frozen=True, tag="set-cells"):
    """Type or paste into the sample table. A cell is an injection's ID, a column and its text."""

    cells: tuple[tuple[int, str, str], ...]

    def apply(self, study: Study) -> Study:
        return with_cells(study, self.cells)

    def describe(self, study: Study) -> str:
        ids, columns, _ = zip(*self.cells, strict=True)
        what = column_title(columns[0]) if len(set(columns)) == 1 else "cells"
        return f"Set the {what.lower()} of {_describe(study, tuple(set(ids)))}"


class SetDesign(_Edit, frozen=True, tag="set-design"):
    """State how the samples were randomised, and which of their columns are biology."""

    design: Design

    def apply(self, study: Study) -> Study:
        return replace(study, design=self.design)

    def describe(self, study: Study) -> str:
        return "Describe the study's design"


class UsePoints(_Edit, frozen=True, tag="use-points"):
    """Leave injections out of one analyte's calibration, or take them back in."""

    injections: tuple[int, ...]
    analyte: str
    used: bool

    def apply(self, study: Study) -> Study:
        def changed(injection: Injection) -> Injection:
            names = {*injection.excluded_for, self.analyte} - (
                {self.analyte} if self.used else set()
            )
            return replace(injection, excluded_for=tuple(sorted(names)))

        return study.with_injections(changed(study.injection(i)) for i in self.injections)

    def describe(self, study: Study) -> str:
        verb = "Include" if self.used else "Exclude"
        return f"{verb} {_describe(study, self.injections)} for {self.analyte}"


Edit = (
    Exclude
    | Include
    | SetType
    | Reinject
    | SplitBatch
    | ConfirmOrder
    | SetCells
    | SetDesign
    | UsePoints
)


def starts_batch(study: Study, injection: Injection) -> bool:
    """Return whether the injection is the first of its batch."""
    run = study.run
    return any(run.injections[batch.span.start].id == injection.id for batch in run.batches)


def _describe(study: Study, ids: tuple[int, ...]) -> str:
    """Return one injection's name, or else how many there are."""
    return study.injection(ids[0]).name if len(ids) == 1 else counted(len(ids), "injection")
