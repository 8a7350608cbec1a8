"""Choose the injections to compare, and record which come from the same subject."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftwell.engine.analysis.statistics.covariates import (
    Covariate,
    covariate_choices,
    covariate_matrix,
)
from driftwell.engine.analysis.statistics.subjects import (
    REPLICATES,
    subject_choices,
    subject_indices,
)
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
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
    `covariates` are what the tests are adjusted for.
    """

    column: str
    first: str
    second: str
    subject: str = REPLICATES
    covariates: tuple[Covariate, ...] = ()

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

    def colours(self, study: Study) -> tuple[int, int]:
        """Return the series of the two groups, as every plot of this column numbers them."""
        order = list(groups_in(study, self.column))
        return order.index(self.first), order.index(self.second)


def _group_sizes(study: Study, column: str) -> Counter[str]:
    cells, samples = study.sample_column(column) or (), study.run.of_type(InjectionType.SAMPLE)
    return Counter(cell for cell, sample in zip(cells, samples, strict=False) if sample and cell)


def groups_in(study: Study, column: str) -> dict[str, int]:
    """Return the size of each group that is large enough to test. A control group comes first."""
    counts = _group_sizes(study, column)
    return {name: counts[name] for name in sorted_groups(counts) if counts[name] >= MIN_FOR_TESTS}


def sorted_groups(names: Iterable[str]) -> list[str]:
    """Sort groups by name, with a control group first. A group's place sets its colour."""
    return sorted(names, key=lambda name: (not _BASELINE.fullmatch(name), natural_key(name)))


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


def contrast_in_view(study: Study, view: Mapping[str, object]) -> Contrast | None:
    """Return the contrast that the Statistics tab's saved options ask for."""
    column, first, second, subject, covariates = (
        str(view.get(f"statistics.{field}") or "")
        for field in ("column", "first", "second", "subject", "covariates")
    )
    if (contrast := choose_contrast(study, column, first, second, subject)) is None:
        return None
    choices = covariate_choices(study, contrast.column) if covariates else []
    return replace(
        contrast, covariates=tuple(c for c in choices if c.key in covariates.split("\n"))
    )


@dataclass(frozen=True, eq=False)
class Design:
    """The samples of a contrast, in run order.

    Attributes
    ----------
    names
        The groups: the contrast's two, or all of its column.
    places
        Where each sample stands in `study.run`.
    groups
        Its group, as an index into `names`.
    subjects
        Its subject's number. The numbers have no gaps.
    covariates
        Its row of the linear model, without the groups. The first column is the intercept.
    """

    contrast: Contrast
    names: tuple[str, ...]
    places: Ints
    groups: Ints
    subjects: Ints
    covariates: Floats

    @classmethod
    def of(cls, study: Study, contrast: Contrast, names: Sequence[str] = ()) -> "Design":
        """Select the samples of the contrast's groups, or of the named ones.

        A sample that lacks a covariate's value is left out.
        """
        run, names = study.run, tuple(names) or (contrast.first, contrast.second)
        cells = study.sample_column(contrast.column) or [""] * len(run.rows)
        groups = np.array([names.index(cell) if cell in names else -1 for cell in cells], np.int64)
        places = np.flatnonzero((groups >= 0) & run.of_type(InjectionType.SAMPLE))
        subjects = subject_indices(study, contrast.subject)[places]
        covariates = covariate_matrix(study, contrast.covariates, places)
        design = cls(contrast, names, places, groups[places], subjects, covariates)
        return design.take(np.isfinite(covariates.sum(axis=1)))

    def take(self, chosen: Mask) -> "Design":
        """Return the design restricted to the chosen samples."""
        return replace(
            self,
            places=self.places[chosen],
            groups=self.groups[chosen],
            subjects=np.unique(self.subjects[chosen], return_inverse=True)[1],
            covariates=self.covariates[chosen],
        )

    @property
    def in_second(self) -> Mask:
        """Whether each sample belongs to the second group."""
        return np.equal(self.groups, 1)

    @cached_property
    def membership(self) -> Mask:
        """A row per subject: whether it has samples in each group."""
        member = np.zeros((self.subjects.max(initial=-1) + 1, len(self.names)), bool)
        member[self.subjects, self.groups] = True
        return member

    def why_too_small(self, least: int, purpose: str) -> str:
        """Say that a group has too few subjects for `purpose`, or return ""."""
        counts, names = self.membership.sum(axis=0), self.names
        if counts.min() >= least:
            return ""
        small = int(counts.argmin())
        return (
            f"{purpose} at least {least} subjects in each group, and {quoted(names[small])} has "
            f"{counts[small]}."
        )

    def summary(self) -> str:
        """Describe the sizes of the groups, as in "12 against 10 subjects"."""
        sizes = self.membership.sum(axis=0).tolist()
        if len(sizes) == 2:
            text = f"{sizes[1]:,} against {counted(sizes[0], 'subject')}"
        else:
            text = f"{len(sizes)} groups, {counted(len(self.membership), 'subject')}"
        repeated = len(self.places) > sum(sizes)
        return f"{text} in {counted(len(self.places), 'injection')}" if repeated else text

    def shuffled_subjects(self, seed: int = 0) -> Ints:
        """Return the subjects of the first group, the second and both, each in random order."""
        order = np.random.default_rng(seed).permutation(len(self.membership))
        kinds = self.membership[order] @ np.array([1, 2])
        return order[np.argsort(kinds, kind="stable")]

    def permuted(self, seed: int) -> "Design":
        """Deal the two groups out to the subjects afresh. One in both may swap its two labels."""
        random, in_both = np.random.default_rng(seed), self.membership[:, 0] & self.membership[:, 1]
        swap = random.random(len(in_both)) < 0.5
        labels = self.membership[~in_both, 1]
        swap[~in_both] = labels != random.permutation(labels)
        return replace(self, groups=self.groups ^ swap[self.subjects])

    def folds(self, count: int) -> list[Mask]:
        """Return a mask of the held-out injections for each fold.

        Whole subjects are dealt out like cards, so each fold gets its share of both groups.
        """
        fold = np.argsort(self.shuffled_subjects())[self.subjects] % count
        return [fold == number for number in range(min(count, len(self.membership)))]
