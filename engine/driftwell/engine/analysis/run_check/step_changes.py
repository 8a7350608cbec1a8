"""Find lasting jumps in sensitivity inside a batch, as happen after cleaning the source."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from driftwell.engine.analysis.numeric import nanmedian, robust_sd
from driftwell.engine.analysis.run_check import series_outliers as dips
from driftwell.engine.analysis.run_check.findings import STEP, Remedy, RunFinding, Severity
from driftwell.engine.analysis.run_check.profiles import Profiles, along_direction, z_threshold
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import batch_title
from driftwell.engine.study.edits import SplitBatch

_MIN_STEP, _MIN_RATIO = math.log(1.2), 3
_MIN_QCS = 5
# This many samples on either side must confirm a step.
_FLANK = 6


def step_findings(profiles: Profiles, usable: Mask) -> Iterator[RunFinding]:
    """Yield a finding for each step, and at most one between two successive QCs.

    The samples reveal a step that most features share, and the QCs one that differs among them.
    """
    gaps: Ints = np.cumsum(usable & profiles.qcs) - (usable & profiles.qcs)
    steps = [*_steps_in_qcs(profiles, usable), *_steps_in_samples(profiles, usable)]
    for first, jump in dict(sorted({gaps[step[0]]: step for step in steps}.items())).values():
        yield _step_finding(profiles, first, jump)


def _steps_in_samples(profiles: Profiles, usable: Mask) -> Iterator[tuple[int, Floats]]:
    """Yield the first position after each step in the samples' level, and each feature's jump."""
    levels, width = profiles.levels, _FLANK
    known = usable & ~np.isnan(levels)
    batches = profiles.by_batch(known & profiles.measured)
    sd, count = dips.noise_sd(levels, batches)
    limit = max(_MIN_STEP, z_threshold(count) * sd * 0.9)
    for samples, qcs in zip(batches, profiles.by_batch(known & profiles.qcs), strict=True):
        if len(samples) < 3 * width:
            continue
        left, right = dips.flanking_medians(levels[samples], width)
        change = np.pad(right - left, width, constant_values=np.nan)
        # What the stretches before and after change by, in the same direction, is drift.
        own = change[width:-width]
        drift = np.fmax(change[: -2 * width] * np.sign(own), change[2 * width :] * np.sign(own))
        sizes = np.nan_to_num(np.abs(own) - np.fmax(drift, 0))
        sizes[: width - 1] = sizes[1 - width :] = 0
        while sizes.max() > limit:
            cut = int(sizes.argmax())
            sizes[max(cut - 2 * width, 0) : cut + 2 * width] = 0
            near = samples[cut - width + 1 : cut + width - 1]
            near = np.union1d(near, qcs[(qcs > near[0]) & (qcs < near[-1])])
            progress = (levels[near] - (left[cut] + right[cut]) / 2) / own[cut]
            split = _best_cut(progress)
            if not 1 < split < len(near) - 1:
                continue
            # Steep drift passes through the values in between, and group effects spare the QCs.
            abrupt = progress[split : split + 2].mean() - progress[split - 2 : split].mean() > 0.8
            after = int(np.searchsorted(qcs, near[split]))
            if abrupt and 0 < after < len(qcs):
                jump = profiles.residuals[:, qcs[after]] - profiles.residuals[:, qcs[after - 1]]
                if nanmedian(jump) / own[cut] > 0.5:
                    yield int(near[split]), jump


def _best_cut(progress: Floats) -> int:
    """Return the index that best splits a series into a negative and then a positive part."""
    return int(np.argmin(np.concatenate([[0], np.cumsum(progress)])))


def _steps_in_qcs(profiles: Profiles, usable: Mask) -> Iterator[tuple[int, Floats]]:
    """Yield the first position after each step between two QCs, and each feature's jump."""
    run, values = profiles.run, profiles.residuals
    batches = [
        (qcs, samples, _detrended_jumps(values[:, qcs], run.timeline[qcs]))
        for qcs, samples in zip(
            profiles.by_batch(usable & profiles.qcs),
            profiles.by_batch(usable & profiles.measured),
            strict=True,
        )
        if len(qcs) >= _MIN_QCS
    ]
    if not batches:
        return
    sizes = np.concatenate([rowstats.median(np.abs(jumps).T) for *_, jumps in batches])
    usual, features = nanmedian(sizes), profiles.feature_count
    spread = max(robust_sd(sizes - usual), 1.5 * usual / features**0.5)
    limit = max(_MIN_STEP, _MIN_RATIO * usual, usual + z_threshold(len(sizes)) * spread)
    for qcs, samples, jumps in batches:
        for gap in range(1, len(qcs) - 2):
            jump = jumps[:, gap]
            if not nanmedian(np.abs(jump)) > limit:
                continue
            # One odd QC makes two jumps, of which neither lasts.
            around = values[:, qcs[gap - 1 : gap + 3]].T * np.sign(jump)
            lasting = nanmedian(np.minimum(*around[2:]) - np.maximum(*around[:2]))
            if lasting > nanmedian(np.abs(jump)) / 2:
                first = _first_after(values, jump, qcs[gap], qcs[gap + 1], samples)
                if first is not None:
                    yield first, jump


def _detrended_jumps(values: Floats, times: Floats) -> Floats:
    """Return the change from each QC to the next, minus what the local drift explains."""
    spans = np.diff(times)
    slopes = np.diff(values) / spans
    padded = np.pad(slopes, ((0, 0), (2, 2)), constant_values=np.nan)
    around = sliding_window_view(padded, 5, axis=1)[:, :, [0, 1, 3, 4]]
    drift = rowstats.median(around.reshape(-1, 4)).reshape(slopes.shape)
    detrended: Floats = (slopes - drift) * spans
    return detrended


def _first_after(
    values: Floats, jump: Floats, before: int, after: int, samples: Ints
) -> int | None:
    """Return the position of the first injection after a step, or None if samples lack it."""
    start, stop = np.searchsorted(samples, [before, after]).tolist()
    # Progress is measured towards the QC after the step, in units of the step.
    progress, noise = along_direction(values[:, samples], jump)
    early, late = progress[max(start - _FLANK, 0) : start], progress[stop : stop + _FLANK]
    if nanmedian(late) - nanmedian(early) < 0.5 - 1.5 * noise:
        return None
    between = np.nan_to_num(progress[start:stop] - (nanmedian(early) + nanmedian(late)) / 2)
    cut = _best_cut(between)
    return int(samples[start + cut]) if cut < len(between) else int(after)


def _step_finding(profiles: Profiles, first: int, jump: Floats) -> RunFinding:
    """Describe a step, with the remedy of splitting the batch there."""
    injection, size, net = profiles.run.injections[first], nanmedian(np.abs(jump)), nanmedian(jump)
    if abs(net) > size / 2:
        change = f"the signal {'rises' if net > 0 else 'falls'} by {abs(math.expm1(net)):.0%}"
    else:
        change = f"the typical feature jumps up or down by about {math.expm1(size):.0%}"
    return RunFinding(
        STEP,
        Severity.WARNING,
        f"A step inside {batch_title(injection.batch)}",
        f"In {batch_title(injection.batch)}, at or near {injection.name}, {change} and stays "
        "there. A smooth curve cannot follow a step, but two batches can.",
        (injection.id,),
        (Remedy("Split the batch here", (SplitBatch(injection.id),)),),
    )
