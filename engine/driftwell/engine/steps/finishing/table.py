"""Applying the finishing steps to a corrected table, and saying what they did."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, counted, listed, percent, quoted
from driftwell.engine.steps.finishing import (
    AVERAGE,
    BY_NAME,
    FEATURES,
    IMPUTE,
    INJECTIONS,
    REPEATS,
    TRANSFORM,
    with_defaults,
)
from driftwell.engine.steps.finishing.averaging import (
    Specimen,
    agree_like_repeats,
    average_specimens,
    find_specimens,
    likely_repeats_column,
)
from driftwell.engine.steps.finishing.imputation import (
    NEIGHBOURS,
    half_minimum,
    is_detected,
    nearest_neighbours,
)
from driftwell.engine.steps.settings import Settings
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.model import Study

_TYPES_CHOSEN = {
    "samples-and-qcs": (InjectionType.SAMPLE, InjectionType.QC),
    "samples": (InjectionType.SAMPLE,),
}
_INJECTIONS_CHOSEN = {
    "included": "The excluded injections were left out",
    "samples-and-qcs": "Only the samples and pooled QCs that are not excluded were kept",
    "samples": "Only the samples that are not excluded were kept",
}
_FILLED_WITH = {
    "half-minimum": "half of the feature's smallest value",
    "knn": f"the geometric mean of the {NEIGHBOURS} most similar injections of the same type that "
    "detected the feature (k nearest neighbours on standardised logarithms), or with half of the "
    "feature's smallest value where there was none",
}
_NO_REPEATS = (
    "no samples share a material or a name, and the groups do not look like repeats. If there are "
    "repeats, say which column they share."
)
_LOGARITHMS = {"log2": (np.log2, 2), "log10": (np.log10, 10)}


@dataclass(frozen=True, eq=False)
class FinishedTable:
    """The rows and columns to deliver. Only `values` does the slow work of filling the gaps.

    Attributes
    ----------
    study
        Describes the rows and columns of `table`, with a row for each averaged specimen.
    table
        The corrected values, before their gaps are filled and their scale is changed.
    chosen
        A mask of the features that were asked for.
    settings
        Every finishing setting.
    done, doubts
        Sentences on how the rows and columns were chosen, and on what the user should check.
    parts
        For a joined table, a mask of the features from each of its tables.
    """

    study: Study
    table: Floats
    chosen: Mask
    settings: Settings
    done: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    parts: tuple[Mask, ...] = ()

    @property
    def fills_gaps(self) -> bool:
        return IMPUTE.of(self.settings) != IMPUTE.default

    @property
    def log_base(self) -> int | None:
        """The base of the logarithm, or None if the values stay as they were measured."""
        logarithm = _LOGARITHMS.get(TRANSFORM.of(self.settings))
        return logarithm[1] if logarithm else None

    @cached_property
    def _detected(self) -> Mask:
        return is_detected(self.table)

    @cached_property
    def kept(self) -> Mask:
        """A mask of the features delivered. One without any value cannot be filled, and goes."""
        if not self.fills_gaps:
            return self.chosen
        kept: Mask = self.chosen & self._detected.any(axis=0)
        if not kept.any():
            raise DriftwellError("Nothing is left to export: these injections detected no feature.")
        return kept

    @cached_property
    def filled(self) -> Mask:
        """A mask of the cells that are filled in."""
        if not self.fills_gaps:
            return np.broadcast_to(False, self.table.shape)
        filled: Mask = ~self._detected & self.kept
        for part in self.parts:
            # An injection that one table lacks was not measured there, so it stays empty.
            filled[np.ix_(np.isnan(self.table[:, part]).all(axis=1), part)] = False
        return filled

    @cached_property
    def empty_cells(self) -> int:
        """The number of delivered cells that are left without a detected or a filled value."""
        return int((~self._detected & ~self.filled & self.kept).sum())

    @property
    def filling_warning(self) -> str:
        """A warning if some features are mostly filled in, and otherwise ""."""
        if not (count := self.fills_gaps and int((self.filled.mean(axis=0) > 0.5).sum())):
            return ""
        return (
            f"In {counted(count, 'feature')}, more values are filled than were measured. The "
            "filter “Detection in samples” leaves out features that few samples have."
        )

    def with_rows(self, rows: Mask, *sentences: str) -> "FinishedTable":
        """Keep only these rows, and record the sentences that say so."""
        if not rows.any():
            raise DriftwellError(" ".join(["Nothing is left to export.", *sentences]))
        done = (*self.done, *sentences)
        if rows.all():
            return replace(self, done=done)
        study = replace(
            self.study,
            intensities=read_only(np.asfortranarray(self.table[rows])),
            injections=tuple(self.study.injections[row] for row in np.flatnonzero(rows)),
            found=None,
            frame=None,
        )
        return replace(self, study=study, table=study.intensities, done=done)

    def values(self, task: Task, first_rows: int | None = None) -> Floats:
        """Return the table with its gaps filled and on its scale, or only its first rows."""
        values = self.table[:first_rows]
        if self.fills_gaps:
            values = np.where(self.filled[:first_rows], self._fillings(len(values), task), values)
        if logarithm := _LOGARITHMS.get(TRANSFORM.of(self.settings)):
            values = logarithm[0](np.where(is_detected(values), values, np.nan))
        return values

    def _fillings(self, count: int, task: Task) -> Floats:
        """Return the value that would fill each cell of the first `count` rows."""
        run, table = self.study.run, self.table
        # A blank or a failed injection does not show how low a feature is in real material.
        real = run.rows[run.measured | run.qcs]
        fillings = np.tile(half_minimum(table), (count, 1))
        of_real = half_minimum(table[real])
        fillings[real[real < count]] = np.where(np.isnan(of_real), fillings[0], of_real)
        if IMPUTE.of(self.settings) == "knn":
            blocks, done = list(self._neighbourhoods(count)), 0
            total = sum(len(receivers) for _, receivers, _ in blocks)
            for donors, receivers, columns in blocks:
                part = task.part(done / total, (done := done + len(receivers)) / total)
                found = nearest_neighbours(table[:, columns], donors, receivers, part)
                cells = receivers[:, None], np.flatnonzero(columns)
                fillings[cells] = np.where(np.isnan(found), fillings[cells], found)
        return fillings

    def _neighbourhoods(self, count: int) -> Iterator[tuple[Ints, Ints, Mask]]:
        """Yield the donors, the receivers and the features of each type in each table."""
        run = self.study.run
        for kind in InjectionType:
            rows = np.flatnonzero([each.type is kind for each in self.study.injections[:count]])
            for part in (self.parts or (self.kept,)) if len(rows) else ():
                yield run.rows[run.of_type(kind)], rows, part & self.kept

    def sentences(self) -> list[str]:
        """Say what the finishing steps did, in the order in which they did it."""
        lines, cells = list(self.done), len(self.table) * int(self.kept.sum())
        if unfillable := int((self.chosen & ~self.kept).sum()):
            lines.append(
                f"Features without any value to fill from were left out, {unfillable:,} in all."
            )
        if self.fills_gaps:
            count = int(self.filled.sum())
            lines.append(
                f"Values that were not detected, {count:,} of {cells:,} "
                f"({percent(100 * count / cells)}), were filled with "
                f"{_FILLED_WITH[IMPUTE.of(self.settings)]}."
            )
        if self.log_base:
            lines.append(f"Values were replaced by their logarithms to base {self.log_base}.")
        return lines

    def summary(self) -> str:
        """Give the table's size and its share of empty cells."""
        rows, features = len(self.table), int(self.kept.sum())
        empty = f"{percent(100 * self.empty_cells / (rows * features))} of its cells empty or zero"
        return (
            f"The table has {counted(rows, 'row')} and {counted(features, 'feature')}, with "
            f"{empty if self.empty_cells else 'no empty cells'}."
        )

    def warnings(self) -> list[str]:
        """List what the user should check before using the table."""
        warnings = [each for each in (*self.doubts, self.filling_warning) if each]
        if self.log_base:
            zeros = int(((self.table <= 0) & ~self.filled & self.kept).sum())
            if zeros:
                warnings.append(
                    f"Zero and negative values have no logarithm, so {counted(zeros, 'cell')} "
                    "became empty. Fill the missing values to avoid that."
                )
        return warnings


def finish(
    study: Study,
    table: Floats,
    passing: Mask,
    finishing: Settings,
    batches: Collection[str] = (),
    parts: Sequence[Mask] = (),
) -> FinishedTable:
    """Choose the features and injections of a corrected table, and average its repeats.

    `passing` marks the features that pass the filters. If `batches` names any, only those are kept.
    """
    settings = with_defaults(finishing)
    chosen, done = _choose_features(study, passing, FEATURES.of(settings))
    finished = FinishedTable(study, table, chosen, settings, done, parts=tuple(parts))
    labels = [batch.label for batch in study.run.batches]
    if unknown := [quoted(label) for label in batches if label not in labels]:
        raise DriftwellError(f"There is no batch {unknown[0]}. Choose from {listed(labels, 20)}.")
    if batches:
        rows = np.array([each.batch in batches for each in study.injections])
        names = listed([batch_title(label) for label in batches], most=len(batches))
        finished = finished.with_rows(rows, f"The table was limited to {names}.")
    if sentence := _INJECTIONS_CHOSEN.get(which := INJECTIONS.of(settings)):
        types = _TYPES_CHOSEN.get(which, tuple(InjectionType))
        rows = np.array([i.type in types and not i.exclusion for i in finished.study.injections])
        share = f"{int(rows.sum()):,} of {counted(len(rows), 'injection')}"
        finished = finished.with_rows(rows, f"{sentence}, which left {share}.")
    if not AVERAGE.of(settings):
        return finished
    column = REPEATS.of(settings) or likely_repeats_column(study)
    doubts = () if REPEATS.of(settings) else _check_guess(study, table, column)
    return _averaged(replace(finished, doubts=doubts), column)


def _choose_features(study: Study, passing: Mask, which: str) -> tuple[Mask, tuple[str, ...]]:
    """Return a mask of the features asked for, and a sentence if they are not the usual ones."""
    if which == "all" and not passing.all():
        failing = counted(int((~passing).sum()), "feature")
        return np.ones_like(passing), (f"The {failing} marked for removal stayed in the table.",)
    if which != "identified":
        return passing, ()
    chosen = passing & np.array([bool(name) for name in study.features.compounds])
    if not chosen.any():
        raise DriftwellError(
            "Nothing is left to export: no column of the table names a compound for a feature that "
            "passes the filters."
        )
    return chosen, (f"Only identified features were kept, {int(chosen.sum()):,} in all.",)


def _check_guess(study: Study, table: Floats, column: str) -> tuple[str, ...]:
    """Warn that the repeats were only guessed, or refuse if the values speak against the guess."""
    if column in ("", MATERIAL_COLUMN):
        return ()
    shared = "name" if column == BY_NAME else column
    if column != BY_NAME and not agree_like_repeats(table, find_specimens(study, column)):
        raise DriftwellError(
            "Samples that share a group differ more than the repeats of a specimen do, so the "
            "groups may be arms of the study. To average, say which column the repeats share."
        )
    return (
        f"Samples that share a {shared} were taken for repeats of one specimen. If they are "
        "different specimens, do not average them.",
    )


def _averaged(finished: FinishedTable, column: str) -> FinishedTable:
    """Average the samples that have the same text in a column."""
    study = finished.study
    specimens: list[Specimen] = find_specimens(study, column) if column else []
    if column == MATERIAL_COLUMN and not REPEATS.of(finished.settings):
        # A material such as "plasma" names a matrix, and not a specimen.
        stated = {each.name for each in study.materials}
        specimens = [(name, rows) for name, rows in specimens if name in stated or len(rows) == 1]
    repeated = [rows for _, rows in specimens if len(rows) > 1]
    shared = "name" if column == BY_NAME else f"value of {quoted(column)}"
    if not repeated:
        why = f"no two samples have the same {shared}." if column else _NO_REPEATS
        return replace(finished, doubts=(f"Nothing was averaged: {why}",))
    doubts = finished.doubts
    if mixed := sum(len({study.injections[n].group for n in rows} - {""}) > 1 for rows in repeated):
        doubts += (f"Samples of different groups were averaged in {counted(mixed, 'row')}.",)
    if REPEATS.of(finished.settings) and not agree_like_repeats(finished.table, specimens):
        doubts += (
            f"Samples with the same {shared} differ more than the repeats of a specimen do. Check "
            "that they are not different specimens.",
        )
    study = average_specimens(replace(study, intensities=finished.table), specimens)
    sentence = (
        f"Samples with the same {shared} were averaged as repeats of one specimen, by the mean of "
        f"their detected values: {counted(sum(map(len, repeated)), 'injection')} became "
        f"{counted(len(repeated), 'row')}."
    )
    done = (*finished.done, sentence)
    return replace(finished, study=study, table=study.intensities, done=done, doubts=doubts)
