"""Choose the injections to compare, and record which come from the same subject."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.statistics.subjects import (
    REPLICATES,
    subject_choices,
    subject_indices,
)
from driftwell.engine.runtime.arrays import Ints, Mask
from driftwell.engine.runtime.text import counted, listed, natural_key, quoted
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

MIN_FOR_TESTS = 3

# A column with more values than this is more likely to name subjects than groups.
_FEW_GROUPS = 8
_BASELINE = re.compile(r"control|ctrl|healthy|baseline|placebo|vehicle|before|pre|wt", re.I)


@dataclass(frozen=True)
class Contrast:
    """Two values of a sample column. Changes are those of `second` against `first`.

    `subject` is the heading of a sample column, `REPLICATES`, `STEMS` or `EACH_INJECTION`.
    """

    column: str
    first: str
    second: str
    subject: str = REPLICATES

    @property
    def titles(self) -> tuple[str, str]:
        """The groups' names for a legend.

        Codes such as "0" or "B" get the column's name in front.
        """
        coded = max(len(self.first), len(self.second)) <= 2
        prefix = f"{self.column} " if coded else ""
        return prefix + self.first, prefix + self.second

    @property
    def title(self) -> str:
        return " against ".join(reversed(self.titles))


def _group_sizes(study: Study, column: str) -> Counter[str]:
    cells, samples = study.sample_column(column) or (), study.run.of_type(InjectionType.SAMPLE)
    return Counter(cell for cell, sample in zip(cells, samples, strict=False) if sample and cell)


def groups_in(study: Study, column: str) -> dict[str, int]:
    """Return the size of each group that is large enough to test. A control group comes first."""
    counts = _group_sizes(study, column)
    names = sorted(counts, key=lambda name: (not _BASELINE.fullmatch(name), natural_key(name)))
    return {name: counts[name] for name in names if counts[name] >= MIN_FOR_TESTS}


def group_columns(study: Study) -> list[str]:
    """Return the columns that hold two or more groups, those with few groups first."""
    sizes = {column: len(groups_in(study, column)) for column in study.sample_columns}
    usable = [column for column, size in sizes.items() if size >= 2]
    return sorted(usable, key=lambda column: sizes[column] > _FEW_GROUPS)


def describe_small_groups(study: Study) -> str:
    """Name the groups that are too small to test, or return ""."""
    for column in study.sample_columns:
        counts = _group_sizes(study, column)
        if 2 <= len(counts) <= _FEW_GROUPS and max(counts.values()) > 1:
            small = [
                f"{quoted(name)} has only {n}" for name, n in counts.items() if n < MIN_FOR_TESTS
            ]
            return f"In the column {quoted(column)}, {listed(small)}."
    return ""


def why_no_groups(study: Study) -> str:
    """Explain that the study lacks two usable groups, and what to do about it."""
    advice = (
        "Name the groups in the Samples tab, or open the peak table together with a sample sheet."
    )
    return (
        f"Statistics need two groups of at least {MIN_FOR_TESTS} samples each. "
        f"{describe_small_groups(study) or advice}"
    )


def choose_contrast(
    study: Study, column: str = "", first: str = "", second: str = "", subject: str = ""
) -> Contrast | None:
    """Return the requested contrast, with defaults for whatever the study does not have."""
    if not (columns := group_columns(study)):
        return None
    column = column if column in columns else columns[0]
    groups, subjects = groups_in(study, column), subject_choices(study, column)
    if first not in groups:
        first = next(name for name in groups if name != second)
    if second not in groups or second == first:
        second = next(name for name in groups if name != first)
    return Contrast(column, first, second, subject if subject in subjects else next(iter(subjects)))


@dataclass(frozen=True, eq=False)
class Design:
    """The samples of a contrast, in run order.

    Attributes
    ----------
    places
        Where each stands in `study.run`.
    in_second
        Whether it belongs to the second group.
    subjects
        Its subject's number. The numbers have no gaps.
    """

    contrast: Contrast
    places: Ints
    in_second: Mask
    subjects: Ints

    @classmethod
    def of(cls, study: Study, contrast: Contrast) -> "Design":
        """Select the samples of the two groups, and number their subjects."""
        run = study.run
        cells = np.array(study.sample_column(contrast.column) or [""] * len(run.rows), object)
        chosen = (cells == contrast.first) | (cells == contrast.second)
        places = np.flatnonzero(chosen & run.of_type(InjectionType.SAMPLE))
        subjects = np.unique(subject_indices(study, contrast.subject)[places], return_inverse=True)[
            1
        ]
        return cls(contrast, places, cells[places] == contrast.second, subjects)

    def take(self, chosen: Mask) -> "Design":
        """Return the design restricted to the chosen samples."""
        subjects = np.unique(self.subjects[chosen], return_inverse=True)[1]
        return Design(self.contrast, self.places[chosen], self.in_second[chosen], subjects)

    @cached_property
    def membership(self) -> Mask:
        """A row per subject: whether it has samples in the first group, and in the second."""
        member = np.zeros((self.subjects.max(initial=-1) + 1, 2), bool)
        member[self.subjects, self.in_second.astype(np.int64)] = True
        return member

    def why_too_small(self, least: int, purpose: str) -> str:
        """Say that a group has too few subjects for `purpose`, or return ""."""
        counts, names = self.membership.sum(axis=0), (self.contrast.first, self.contrast.second)
        if counts.min() >= least:
            return ""
        small = int(counts.argmin())
        return (
            f"{purpose} at least {least} subjects in each group, and {quoted(names[small])} has "
            f"{counts[small]}."
        )

    def summary(self) -> str:
        """Describe the sizes of the groups, as in "12 against 10 subjects"."""
        first, second = self.membership.sum(axis=0).tolist()
        text = f"{second:,} against {counted(first, 'subject')}"
        repeated = len(self.places) > first + second
        return f"{text} in {counted(len(self.places), 'injection')}" if repeated else text

    def shuffled_subjects(self, seed: int = 0) -> Ints:
        """Return the subjects of the first group, the second and both, each in random order."""
        order = np.random.default_rng(seed).permutation(len(self.membership))
        kinds = self.membership[order] @ np.array([1, 2])
        return order[np.argsort(kinds, kind="stable")]

    def folds(self, count: int) -> list[Mask]:
        """Return a mask of the held-out injections for each fold.

        Whole subjects are dealt out like cards, so each fold gets its share of both groups.
        """
        fold = np.argsort(self.shuffled_subjects())[self.subjects] % count
        return [fold == number for number in range(min(count, len(self.membership)))]
