"""Choose the part of a table that the multivariate analyses use, and auto-scale it."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable, Unavailable
from driftwell.engine.pipeline.metrics import row_sd
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD

MIN_INJECTIONS, MIN_FEATURES = 4, 3
MAX_CELLS = 10_000_000
# Relative scatter below this is rounding error, as in a standard divided by itself.
_FLAT = 1e-9


@dataclass(frozen=True, eq=False)
class Subset:
    """The injections and features that are analysed, the same for both tables.

    Attributes
    ----------
    places
        The positions of the QCs, samples and references. Blanks would swamp other differences.
    columns
        Features that vary and were detected in at least half of them, or a seeded draw of those.
    """

    places: Ints
    columns: Ints
    is_random_subset: bool
    has_gaps: bool

    def rows(self, side: CachedTable) -> Floats:
        return side.rows(self.columns, self.places)

    def model_matrix(
        self, side: CachedTable, by: tuple[Floats, Floats] | None = None, log: bool = False
    ) -> Floats:
        """Return the auto-scaled, gap-filled table of injections by features, built in chunks."""
        table = np.empty((len(self.places), len(self.columns)), order="F")
        for start in range(0, len(self.columns), size := features_per_chunk(side.study.run)):
            part = slice(start, start + size)
            scaling = (by[0][part], by[1][part]) if by else None
            rows = side.rows(self.columns[part], self.places)
            table[:, part] = to_model_matrix(autoscale(np.log(rows) if log else rows, scaling))
        return table

    def limited_to(self, most: int) -> "Subset":
        """Return the subset with at most `most` features, drawn at random with a fixed seed."""
        if len(self.columns) <= most:
            return self
        columns = np.sort(np.random.default_rng(0).choice(self.columns, most, replace=False))
        return Subset(self.places, columns, True, self.has_gaps)

    def note(self, total: int, filled: bool = True) -> str:
        """Describe what was left out or filled in, or return ""."""
        count, parts = len(self.columns), []
        if self.is_random_subset:
            parts.append(
                f"A random {count:,} of the {total:,} features are used, none of them mostly "
                "missing or constant"
            )
        elif count < total:
            parts.append(
                f"Leaves out {counted(total - count, 'feature')}, mostly missing or constant"
            )
        if self.has_gaps and filled:
            parts.append("gaps take the mean" if parts else "Gaps take the feature's mean")
        return "; ".join(parts) + ("." if parts else "")


def choose_subset(data: BeforeAfter, task: Task) -> Subset:
    """Return the injections and features to analyse. The choice is cached."""
    return data.raw.cached("extract", lambda: _choose(data.raw, task))


def _choose(raw: CachedTable, task: Task) -> Subset:
    """Choose features that vary and are mostly detected, up to the limit on the table's size."""
    run, count = raw.study.run, raw.intensities.shape[1]
    places = np.flatnonzero(run.qcs | run.measured)
    if len(places) < MIN_INJECTIONS:
        raise Unavailable(f"This view needs at least {MIN_INJECTIONS} QCs, samples or references.")
    most, size = MAX_CELLS // len(places), features_per_chunk(run)
    shuffled = np.random.default_rng(0).permutation(count)
    chosen: list[int] = []
    has_gaps = False
    for start in range(0, count, size):
        task.check()
        columns = shuffled[start : start + size]
        rows = raw.rows(columns, places)
        detected = rowstats.count(rows)
        usable = (2 * detected >= len(places)) & np.isfinite(mean_and_sd(rows)[1])
        has_gaps |= bool(np.any(detected[usable] < len(places)))
        chosen += columns[usable].tolist()
        if len(chosen) > most:
            break
    if len(chosen) < MIN_FEATURES:
        raise Unavailable(
            f"This view needs at least {MIN_FEATURES} features that vary, and that were "
            "detected in half of the injections or more."
        )
    return Subset(places, np.sort(chosen[:most]), len(chosen) > most, has_gaps)


@np.errstate(all="ignore")
def mean_and_sd(rows: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean and sd. The sd is NaN for a constant or nearly empty row."""
    centre, sd = rowstats.mean(rows), row_sd(rows)
    return centre, np.where((sd > _FLAT * np.abs(centre)) & (sd < np.inf), sd, np.nan)


@np.errstate(all="ignore")
def autoscale(rows: Floats, by: tuple[Floats, Floats] | None = None) -> Floats:
    """Auto-scale rows by their own means and sds, or by those given. Gaps stay NaN."""
    centre, sd = by or mean_and_sd(rows)
    return (rows - centre[:, None]) / sd[:, None]


def to_model_matrix(rows: Floats) -> Floats:
    """Transpose scaled rows to injections by features, and fill gaps with the mean of zero."""
    return np.where(np.isfinite(rows), rows, 0.0).T


def qcs_among(data: BeforeAfter, chosen: Subset) -> Mask:
    """Return a mask of the QCs in the subset, or raise `Unavailable` if there are too few."""
    is_qc: Mask = data.study.run.qcs[chosen.places]
    if is_qc.sum() < MIN_VALUES_FOR_SD:
        raise Unavailable(f"This view needs at least {MIN_VALUES_FOR_SD} pooled QCs.")
    return is_qc
