"""Check that the QCs drift as the samples do, which every QC-based correction assumes."""

import math
from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.run_check.findings import RunFinding, Severity
from driftwell.engine.analysis.run_check.profiles import Profiles
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.study.injection import InjectionType

_MIN_QCS, _MIN_SAMPLES, _MIN_GROUP = 5, 12, 5
# A feature's samples diverge from its QCs if they do so by this much over a batch, and by this many
# standard errors.
_MIN_TREND, _MIN_Z = math.log(1.25), 3
_LEVEL_Z, _MIN_SHARE = 5, 0.3


def tracking_findings(profiles: Profiles, usable: Mask) -> Iterator[RunFinding]:
    """Yield a finding if QCs and samples drift apart in many features of a batch."""
    run, shares = profiles.run, {}
    for batch, qcs, samples in zip(
        run.batches,
        profiles.by_batch(usable & run.qcs),
        profiles.by_batch(usable & run.of_type(InjectionType.SAMPLE)),
        strict=True,
    ):
        if len(qcs) >= _MIN_QCS:
            between = samples[(samples > qcs[0]) & (samples < qcs[-1])]
            if len(between) >= _MIN_SAMPLES:
                shares[batch_title(batch.label)] = _diverging_share(profiles, qcs, between)
    if diverged := {title: share for title, share in shares.items() if share > _MIN_SHARE}:
        yield RunFinding(
            "qcs-unlike-samples",
            Severity.WARNING,
            "QCs do not drift as the samples do",
            f"In {listed(list(diverged))}, QCs and samples drift apart in "
            f"{'up to ' if len(diverged) > 1 else ''}{max(diverged.values()):.0%} of features, "
            "so a curve through the QCs leaves a trend in the samples. The QC vial may have aged, "
            "or the samples were not randomised.",
        )


@np.errstate(all="ignore")
def _diverging_share(profiles: Profiles, qcs: Ints, samples: Ints) -> float:
    """Return the fraction of features whose samples keep a trend after dividing by nearby QCs."""
    # The last row is the overall level, which reveals a small trend that all features share.
    run, values = profiles.run, np.vstack([profiles.residuals, profiles.levels])
    time = (run.timeline - run.timeline[qcs[0]]) / np.ptp(run.timeline[qcs])
    after = np.searchsorted(qcs, samples)
    left, right = qcs[after - 1], qcs[after]
    weight = (time[samples] - time[left]) / (time[right] - time[left])
    residuals = values[:, samples] - (1 - weight) * values[:, left] - weight * values[:, right]
    times = np.where(np.isnan(residuals), np.nan, time[samples])
    # Centre each group, or groups that follow the run order would count as drift.
    names = np.array([run.injections[place].group for place in samples])
    _, groups, sizes = np.unique(names, return_inverse=True, return_counts=True)
    groups[sizes[groups] < _MIN_GROUP] = -1
    for group in np.unique(groups):
        for table in (residuals, times):
            table[:, groups == group] -= rowstats.mean(table[:, groups == group])[:, None]
    count, leverage = rowstats.count(residuals), rowstats.total(times**2)
    slope = rowstats.total(residuals * times) / leverage
    scatter = rowstats.total((residuals - slope[:, None] * times) ** 2) / (count - 2)
    qc_scatter: Floats = rowstats.mean(np.diff(values[:, qcs], 2) ** 2) / 6
    error = np.sqrt(scatter / leverage + qc_scatter / (len(qcs) * time[qcs].var()))
    judged = (count >= _MIN_SAMPLES) & np.isfinite(error)
    # The threshold is higher with few features, where one chance result is a large share.
    z = _MIN_Z + 3 / max(judged[:-1].sum(), 1) ** 0.5
    diverging = judged & (np.abs(slope) > np.maximum(_MIN_TREND, z * error))
    if judged[-1] and abs(slope[-1]) > max(_MIN_TREND, _LEVEL_Z * error[-1], z * error[-1]):
        diverging |= judged & (slope * np.sign(slope[-1]) > _MIN_TREND)
    return float(diverging[:-1].sum() / max(judged[:-1].sum(), 1))
