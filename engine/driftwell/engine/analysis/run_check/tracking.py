"""Whether the QCs drift as the samples do, which every QC-based correction assumes."""

import math
from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.run_check.concerns import Concern, Severity
from driftwell.engine.analysis.run_check.profiles import Profiles
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.study.injection import InjectionType

_LEAST_QCS, _LEAST_SAMPLES, _LEAST_GROUP = 5, 12, 5
# A feature parts from its QCs if by this much over a batch, and by so many standard errors.
_LEAST_PARTING, _LEAST_Z = math.log(1.25), 3
_LEVEL_Z, _LEAST_SHARE = 5, 0.3


def tracking_concerns(profiles: Profiles, sound: Mask) -> Iterator[Concern]:
    run, shares = profiles.run, {}
    for batch, qcs, samples in zip(
        run.batches,
        profiles.by_batch(sound & run.qcs),
        profiles.by_batch(sound & run.of_type(InjectionType.SAMPLE)),
        strict=True,
    ):
        if len(qcs) >= _LEAST_QCS:
            between = samples[(samples > qcs[0]) & (samples < qcs[-1])]
            if len(between) >= _LEAST_SAMPLES:
                shares[batch_title(batch.label)] = _share_parting(profiles, qcs, between)
    if parted := {title: share for title, share in shares.items() if share > _LEAST_SHARE}:
        yield Concern(
            "qcs-unlike-samples",
            Severity.WARNING,
            "QCs do not drift as the samples do",
            f"In {listed(list(parted))}, QCs and samples drift apart in "
            f"{'up to ' * (len(parted) > 1)}{max(parted.values()):.0%} of features, so a curve "
            "through the QCs leaves a trend in the samples. The QC vial may have aged, or the "
            "samples were not randomised.",
        )


@np.errstate(all="ignore")
def _share_parting(profiles: Profiles, qcs: Ints, samples: Ints) -> float:
    """The share of features whose samples, divided by the QCs beside them, still have a trend."""
    # The last row is the level, in which a small parting that all features share shows clearly.
    run, values = profiles.run, np.vstack([profiles.residuals, profiles.levels])
    time = (run.timeline - run.timeline[qcs[0]]) / np.ptp(run.timeline[qcs])
    after = np.searchsorted(qcs, samples)
    left, right = qcs[after - 1], qcs[after]
    weight = (time[samples] - time[left]) / (time[right] - time[left])
    rest = values[:, samples] - (1 - weight) * values[:, left] - weight * values[:, right]
    times = np.where(np.isnan(rest), np.nan, time[samples])
    # Within each group, or groups that follow the run order would count as drift.
    names = np.array([run.injections[place].group for place in samples])
    _, groups, sizes = np.unique(names, return_inverse=True, return_counts=True)
    groups[sizes[groups] < _LEAST_GROUP] = -1
    for group in np.unique(groups):
        for table in (rest, times):
            table[:, groups == group] -= rowstats.mean(table[:, groups == group])[:, None]
    count, leverage = rowstats.count(rest), rowstats.total(times**2)
    slope = rowstats.total(rest * times) / leverage
    scatter = rowstats.total((rest - slope[:, None] * times) ** 2) / (count - 2)
    qc_scatter: Floats = rowstats.mean(np.diff(values[:, qcs], 2) ** 2) / 6
    error = np.sqrt(scatter / leverage + qc_scatter / (len(qcs) * time[qcs].var()))
    judged = (count >= _LEAST_SAMPLES) & np.isfinite(error)
    # Among few features, one that parts by chance is a large share.
    z = _LEAST_Z + 3 / max(judged[:-1].sum(), 1) ** 0.5
    parting = judged & (np.abs(slope) > np.maximum(_LEAST_PARTING, z * error))
    if judged[-1] and abs(slope[-1]) > max(_LEAST_PARTING, _LEVEL_Z * error[-1], z * error[-1]):
        parting |= judged & (slope * np.sign(slope[-1]) > _LEAST_PARTING)
    return float(parting[:-1].sum() / max(judged[:-1].sum(), 1))
