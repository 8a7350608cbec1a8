"""Which standard divides each analyte, and the factors that follow from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.steps.contract import Table
from driftwell.engine.steps.normalise import baseline_injections, sparing_blanks
from driftwell.engine.steps.standards.matching import match_by_class
from driftwell.engine.steps.standards.selection import best_standards
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

#: In place of a standard's column: none, all together, the areas that the file gives beside the
#: analyte's own, and none because none was found.
NONE, ALL, IN_FILE, NOT_FOUND = -1, -2, -3, -4
#: The words for the first two in the setting `pairs`.
WORDS = {"none": NONE, "all": ALL}
_TITLES = {NONE: "none", ALL: "all", IN_FILE: "its IS area in the file", NOT_FOUND: "none found"}
#: A standard that is this many times weaker or stronger than usual in its batch is flagged.
UNUSUAL_FACTOR = 3
# To be chosen as the best, a standard must be detected in this share of the QCs and samples.
_CANDIDATE_DETECTED = 0.9


class Basis(StrEnum):
    """How an analyte got its standard, in the user's words."""

    ALL = "all together"
    FILE = "from the file"
    CLASS = "by name or class"
    BEST = "best on QCs"
    HAND = "by hand"
    STANDARD = "is a standard"


@dataclass(frozen=True, eq=False)
class Assignment:
    """The standard of each feature.

    Attributes
    ----------
    standards
        The columns of the standards, in the order of their names.
    choices
        For each feature, its standard's column, or `NONE`, `ALL`, `IN_FILE` or `NOT_FOUND`.
    bases
        For each feature, its `Basis`.
    """

    study: Study
    standards: tuple[int, ...]
    choices: Ints
    bases: tuple[Basis, ...]

    @classmethod
    def of(
        cls, study: Study, standards: Sequence[int], rule: str, pairs: Mapping[str, str]
    ) -> "Assignment":
        """Assign by a rule and by hand. The rule "best" has none until `with_best` chooses."""
        features = study.features
        standards = tuple(sorted(standards, key=features.distinct_names.__getitem__))
        if rule == "all":
            only = standards[0] if len(standards) == 1 else ALL
            chosen = [(only, Basis.ALL)] * len(features)
        elif rule in ("best", "none"):
            chosen = [(NONE, Basis.BEST)] * len(features)
        else:
            matches = match_by_class(features, standards)
            chosen = [(NOT_FOUND if n is None else n, Basis.CLASS) for n in matches]
        if rule == "file":
            for column in np.flatnonzero(has_standard_areas(study)).tolist():
                chosen[column] = IN_FILE, Basis.FILE
            for column, name in enumerate(features.stated_standards):
                if name in features.by_name:
                    chosen[column] = features.by_name[name], Basis.FILE
        for column in standards:
            chosen[column] = chosen[column][0] if rule == "all" else column, Basis.STANDARD
        for name, standard in pairs.items():
            if name in features.by_name:
                choice = features.by_name.get(standard, WORDS.get(standard, NOT_FOUND))
                chosen[features.by_name[name]] = choice, Basis.HAND
        choices, bases = zip(*chosen, strict=True)
        return cls(study, standards, np.array(choices, np.int64), bases)

    def with_best(self, table: Table, task: Task) -> "Assignment":
        """Choose on the QCs for every feature whose basis is `Basis.BEST`."""
        run, choices = table.run, self.choices.copy()
        standards = np.array(self.standards, np.int64)
        wanted = rowstats.select_columns(table[standards], run.qcs | run.measured)
        candidates = standards[rowstats.count(wanted) >= _CANDIDATE_DETECTED * wanted.shape[1]]
        factors = rowstats.select_columns(_relative(table[candidates], run)[0], run.qcs)
        is_open = np.array([basis is Basis.BEST for basis in self.bases])

        def work(columns: slice) -> None:
            best = best_standards(rowstats.select_columns(table[columns], run.qcs), factors)
            np.copyto(choices[columns], np.append(candidates, NONE)[best], where=is_open[columns])

        task.in_chunks(len(choices), work, features_per_chunk(run))
        return replace(self, choices=choices)

    def title(self, column: int) -> str:
        """Name the standard of the feature in this column."""
        choice = int(self.choices[column])
        return _TITLES.get(choice) or self.study.features.distinct_names[choice]

    @property
    def is_divided(self) -> Mask:
        """A mask of the features that have a standard."""
        return ~np.isin(self.choices, (NONE, NOT_FOUND))

    @property
    def analytes(self) -> Ints:
        """The columns of the features that are not standards."""
        return np.setdiff1d(np.arange(len(self.choices)), self.standards)


def has_standard_areas(study: Study) -> Mask:
    """Return a mask of the features beside whose areas the file gives their standard's."""
    if study.stated is None:
        return np.zeros(len(study.features), bool)
    areas = study.stated.take(study.row_ids, study.features.ids).standard_areas
    return np.asarray((areas > 0).any(axis=0))


@np.errstate(all="ignore")
def _relative(signals: Floats, run: Run) -> tuple[Floats, Floats]:
    """Return each standard's signal relative to its usual one, and that usual signal."""
    usual = rowstats.median(rowstats.select_columns(signals, baseline_injections(run)))
    return signals / usual[:, None], usual


@dataclass(frozen=True, eq=False)
class Divisors:
    """An assignment with its standards' signals in one table.

    Attributes
    ----------
    sources
        The distinct choices of the assignment, in rising order.
    relative, usual
        For each of them, its signal in each injection relative to its usual one, and that.
    """

    assignment: Assignment
    sources: Ints
    relative: Floats
    usual: Floats

    @classmethod
    def of(cls, assignment: Assignment, table: Table) -> "Divisors":
        sources = np.unique(assignment.choices)
        relative, usual = np.ones((len(sources), table.shape[1])), np.full(len(sources), np.nan)
        relative[sources >= 0], usual[sources >= 0] = _relative(
            table[sources[sources >= 0]], table.run
        )
        if ALL in sources:
            each, _ = _relative(table[np.array(assignment.standards, np.int64)], table.run)
            relative[sources == ALL] = np.exp(rowstats.mean(np.log(each).T))
        return cls(assignment, sources, relative, usual)

    def factors(self, columns: slice | Ints) -> tuple[Floats, Floats]:
        """Return these features' factors in each injection, and their standards' usual signals.

        A factor is NaN where the standard is not detected.
        """
        study, choices = self.assignment.study, self.assignment.choices[columns]
        rows = np.searchsorted(self.sources, choices)
        relative, usual = self.relative[rows], self.usual[rows]
        if study.stated and (own := choices == IN_FILE).any():
            areas = study.stated.take(
                study.run.ids, study.features.ids[columns][own]
            ).standard_areas
            relative[own], usual[own] = _relative(np.where(areas > 0, areas, np.nan).T, study.run)
        relative[~((relative > 0) & (relative < np.inf))] = np.nan
        return sparing_blanks(relative, study.run), usual

    def shares_of_usual(self, columns: slice | Ints) -> Floats:
        """Return the factors relative to their batch's median, or 0 where there is none."""
        run = self.assignment.study.run
        factors, _ = self.factors(columns)
        blanks = np.array([each.type is InjectionType.BLANK for each in run.injections])
        for batch in run.batches:
            part = factors[:, batch.span]
            part /= rowstats.median(
                rowstats.select_columns(part, (run.included & ~blanks)[batch.span])
            )[:, None]
        return np.where(blanks, 1.0, np.nan_to_num(factors))

    def warnings(self) -> list[str]:
        """Name the injections whose standards are missing, or far from their usual signal."""
        assignment, run = self.assignment, self.assignment.study.run
        _, firsts = np.unique(assignment.choices, return_index=True)
        distinct = np.union1d(firsts, np.flatnonzero(assignment.choices == IN_FILE))
        shares = self.shares_of_usual(distinct[assignment.is_divided[distinct]])
        if not len(shares):
            return []
        counts = run.included & ~run.of_type(InjectionType.CONDITIONING)
        names, warnings = np.array([each.name for each in run.injections]), []
        lacking = shares == 0
        for chosen, what in (
            (lacking.all(axis=0), "No standard detected in {}, left as measured: {}."),
            (
                lacking.any(axis=0) & ~lacking.all(axis=0),
                "A standard is missing in {}, where its analytes are left as measured: {}.",
            ),
        ):
            if found := names[chosen & counts].tolist():
                warnings.append(what.format(counted(len(found), "injection"), listed(found)))
        typical = rowstats.median(np.where(lacking, np.nan, shares).T)
        unusual = is_unusual(typical) & counts & ~run.of_type(InjectionType.DILUTION)
        if found := [f"{names[n]} ({typical[n]:.0%})" for n in np.flatnonzero(unusual)]:
            warnings.append(
                f"The internal standards are far from their usual signal in {listed(found)}. "
                "Results that are divided by them cannot be trusted."
            )
        return warnings


def is_unusual(shares: Floats) -> Mask:
    """Return where a standard is far weaker or stronger than usual."""
    return (shares < 1 / UNUSUAL_FACTOR) | (shares > UNUSUAL_FACTOR)
