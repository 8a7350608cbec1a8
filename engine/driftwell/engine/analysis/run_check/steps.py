"""A lasting jump in sensitivity inside a batch, as after cleaning the source."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from driftwell.engine.analysis.run_check import dips
from driftwell.engine.analysis.run_check.concerns import STEP, Concern, Remedy, Severity
from driftwell.engine.analysis.run_check.profiles import MAD_TO_SD, Profiles, middle, strictness
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import batch_title
from driftwell.engine.study.edits import SplitBatch

_LEAST_STEP, _LEAST_RATIO = math.log(1.2), 3
_LEAST_QCS = 5
# How many samples on either side must bear a step out.
_WITNESSES = 6


def step_concerns(profiles: Profiles, sound: Mask) -> Iterator[Concern]:
    """The samples show a step that most features share, and the QCs one that differs among them."""
    gaps: Ints = np.cumsum(sound & profiles.qcs) - (sound & profiles.qcs)
    steps = [*_among_qcs(profiles, sound), *_in_level(profiles, sound)]
    for first, jump in dict(sorted({gaps[step[0]]: step for step in steps}.items())).values():
        yield _concern(profiles, first, jump)


def _in_level(profiles: Profiles, sound: Mask) -> Iterator[tuple[int, Floats]]:
    levels, width = profiles.levels, _WITNESSES
    known = sound & ~np.isnan(levels)
    batches = profiles.by_batch(known & profiles.measured)
    sd, count = dips.scatter(levels, batches)
    limit = max(_LEAST_STEP, strictness(count) * sd * 0.9)
    for samples, qcs in zip(batches, profiles.by_batch(known & profiles.qcs), strict=True):
        if len(samples) < 3 * width:
            continue
        left, right = dips.shoulders(levels[samples], width)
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
                if middle(jump) / own[cut] > 0.5:
                    yield int(near[split]), jump


def _best_cut(progress: Floats) -> int:
    """Where a series goes from negative to positive."""
    return int(np.argmin(np.concatenate([[0], np.cumsum(progress)])))


def _among_qcs(profiles: Profiles, sound: Mask) -> Iterator[tuple[int, Floats]]:
    run, values = profiles.run, profiles.residuals
    batches = [
        (qcs, samples, _surprises(values[:, qcs], run.timeline[qcs]))
        for qcs, samples in zip(
            profiles.by_batch(sound & profiles.qcs),
            profiles.by_batch(sound & profiles.measured),
            strict=True,
        )
        if len(qcs) >= _LEAST_QCS
    ]
    if not batches:
        return
    sizes = np.concatenate([rowstats.median(np.abs(jumps).T) for *_, jumps in batches])
    usual, features = middle(sizes), profiles.feature_count
    spread = max(MAD_TO_SD * middle(np.abs(sizes - usual)), 1.5 * usual / features**0.5)
    limit = max(_LEAST_STEP, _LEAST_RATIO * usual, usual + strictness(len(sizes)) * spread)
    for qcs, samples, jumps in batches:
        for gap in range(1, len(qcs) - 2):
            jump = jumps[:, gap]
            if not middle(np.abs(jump)) > limit:
                continue
            # One odd QC makes two jumps, of which neither lasts.
            around = values[:, qcs[gap - 1 : gap + 3]].T * np.sign(jump)
            lasting = middle(np.minimum(*around[2:]) - np.maximum(*around[:2]))
            if lasting > middle(np.abs(jump)) / 2:
                first = _first_after(values, jump, qcs[gap], qcs[gap + 1], samples)
                if first is not None:
                    yield first, jump


def _surprises(values: Floats, times: Floats) -> Floats:
    """The change from each QC to the next, less what the drift around it accounts for."""
    spans = np.diff(times)
    slopes = np.diff(values) / spans
    padded = np.pad(slopes, ((0, 0), (2, 2)), constant_values=np.nan)
    around = sliding_window_view(padded, 5, axis=1)[:, :, [0, 1, 3, 4]]
    drift = rowstats.median(around.reshape(-1, 4)).reshape(slopes.shape)
    surprises: Floats = (slopes - drift) * spans
    return surprises


def _first_after(
    values: Floats, jump: Floats, before: int, after: int, samples: Ints
) -> int | None:
    """The first injection after the step. None if the samples show no such step."""
    start, stop = np.searchsorted(samples, [before, after]).tolist()
    # Towards the QC after the step, in units of the step.
    progress = rowstats.median(values[:, samples].T * np.sign(jump)) / middle(np.abs(jump))
    early, late = progress[max(start - _WITNESSES, 0) : start], progress[stop : stop + _WITNESSES]
    noise = MAD_TO_SD * middle(np.abs(np.diff(progress))) / math.sqrt(2)
    if middle(late) - middle(early) < 0.5 - 1.5 * noise:
        return None
    between = np.nan_to_num(progress[start:stop] - (middle(early) + middle(late)) / 2)
    cut = _best_cut(between)
    return int(samples[start + cut]) if cut < len(between) else int(after)


def _concern(profiles: Profiles, first: int, jump: Floats) -> Concern:
    injection, size, net = profiles.run.injections[first], middle(np.abs(jump)), middle(jump)
    if abs(net) > size / 2:
        change = f"the signal {'rises' if net > 0 else 'falls'} by {abs(math.expm1(net)):.0%}"
    else:
        change = f"the typical feature jumps up or down by about {math.expm1(size):.0%}"
    return Concern(
        STEP,
        Severity.WARNING,
        f"A step inside {batch_title(injection.batch)}",
        f"In {batch_title(injection.batch)}, at or near {injection.name}, {change} and stays "
        "there. A smooth curve cannot follow a step, but two batches can.",
        (injection.id,),
        (Remedy("Split the batch here", (SplitBatch(injection.id),)),),
    )
