"""How much of a table is missing: by feature, by injection, by batch and by group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_groups import sample_groups

#: A feature is mostly missing if over this percentage of the samples do not detect it.
MOSTLY_MISSING = 80


class Share(NamedTuple):
    """The percentage of the values that are missing in some samples, or NaN without samples."""

    name: str
    samples: int
    missing: float


@dataclass(frozen=True, eq=False)
class Missingness:
    """Percentages of missing values. An empty cell and a zero both count as missing.

    Attributes
    ----------
    columns
        The features that were counted.
    by_feature
        For each of them, over the included samples. NaN if the study has none.
    by_injection
        For each injection of the run, over these features.
    """

    study: Study
    columns: Ints
    by_feature: Floats
    by_injection: Floats

    @classmethod
    @np.errstate(invalid="ignore")
    def of(cls, study: Study, task: Task, among: Mask | None = None) -> "Missingness":
        """Count the missing values of all features, or of those that `among` marks."""
        run, size = study.run, features_per_chunk(study.run)
        columns = np.arange(len(study.features)) if among is None else np.flatnonzero(among)
        samples = run.of_type(InjectionType.SAMPLE)
        by_feature, by_injection = np.empty(len(columns)), np.zeros(len(run.rows))
        for start in range(0, len(columns), size):
            task.report(start / len(columns))
            gaps = np.isnan(detected_rows(study.intensities, run, columns[start : start + size]))
            by_feature[start : start + size] = np.count_nonzero(gaps & samples, axis=1)
            by_injection += np.count_nonzero(gaps, axis=0)
        by_feature, by_injection = 100 * by_feature, 100 * by_injection
        return cls(study, columns, by_feature / samples.sum(), by_injection / len(columns))

    def share(self, name: str, injections: Mask) -> Share:
        """Return the share that is missing in these injections of the run."""
        count = int(injections.sum())
        return Share(name, count, float(self.by_injection[injections].mean()) if count else np.nan)

    @property
    def in_samples(self) -> float:
        """The percentage of all the samples' values that are missing."""
        return self.share("", self.study.run.of_type(InjectionType.SAMPLE)).missing

    @property
    def mostly_missing(self) -> int:
        """The number of features that few samples detect."""
        return int(np.count_nonzero(self.by_feature > MOSTLY_MISSING))

    def by_batch(self) -> list[Share]:
        """Return the share in each batch's samples."""
        run = self.study.run
        samples, places = run.of_type(InjectionType.SAMPLE), np.arange(len(run.rows))
        return [
            self.share(b.label, samples & (b.span.start <= places) & (places < b.span.stop))
            for b in run.batches
        ]

    def by_group(self) -> list[Share]:
        """Return the share in each group of samples, or nothing if there are no groups."""
        groups = sample_groups(self.study.run)
        shares = [self.share(name or "Other samples", mask) for name, mask in groups.items()]
        return shares if len(shares) > 1 else []

    def sentence(self) -> str:
        """Say how much is missing in the samples, and how many features are mostly missing."""
        if np.isnan(self.in_samples):
            return ""
        if not self.in_samples:
            return "No value is missing in the samples."
        text = f"In the samples, {percent(self.in_samples)} of the values are missing."
        if count := self.mostly_missing:
            text += (
                f" {count:,} of {counted(len(self.columns), 'feature')} "
                f"{'is' if count == 1 else 'are'} missing in over {MOSTLY_MISSING}% of the samples."
            )
        return text
