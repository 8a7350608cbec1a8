"""Find failed injections: too little or too much signal, lost features, or lost standards."""

import math
from collections import defaultdict

import numpy as np

from driftwell.engine.analysis.numeric import nanmedian, places_by_batch
from driftwell.engine.analysis.run_check import series_outliers
from driftwell.engine.analysis.run_check.profiles import Profiles, of_type, z_threshold
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

# These are the smallest log deviations that are worth a re-injection, however precise the run.
_MIN_SAMPLE, _MIN_QC, _MIN_LOST = math.log(1.6), math.log(1.4), math.log(1 / 0.8)
# A feature this far under the rest of its injection is noise that gap filling picked up.
_VANISHED = math.log(10)
# Weak features drop out of a dilute sample, at up to this rate on the log scale.
_LOSS_PER_DILUTION = 0.6
# No sample is this much weaker than the others by nature.
_EMPTY = math.log(30)
_NEARBY = 7
# A strong calibrator suppresses its own standards, but not by this much.
_STANDARDS_OFF, _LEAST_KNOWN = math.log(5), 3


def failed_signals(profiles: Profiles, standards: Profiles | None, usable: Mask) -> dict[int, str]:
    """Return the reason for each failure, by position. Only `usable` injections take part."""
    reasons: dict[int, list[str]] = defaultdict(list)
    # A few features can all be low in one person.
    allowance = 2.5 / max(profiles.feature_count, 3)
    levels = _level_outliers(profiles, profiles.levels, usable, allowance)
    for place in np.flatnonzero(levels).tolist():
        reasons[place].append(f"signal {_describe_deviation(levels[place])}")
    for place, share in _lost_features(profiles, usable).items():
        reasons[place].append(f"{share:.0%} of features lost")
    if standards is not None:
        absent = standards.expected.any(axis=0) & np.isnan(standards.levels) & usable
        for place in np.flatnonzero(absent).tolist():
            reasons[place].append("no internal standard detected")
        spiked = _level_outliers(standards, standards.levels, usable, 0)
        for place in np.flatnonzero(spiked).tolist():
            reasons[place].append(f"internal standards {_describe_deviation(spiked[place])}")
    return {place: "; ".join(parts).capitalize() for place, parts in reasons.items()}


def failed_known_points(study: Study, standards: Ints) -> dict[int, str]:
    """Return the reason for each calibrator or control whose standards failed, by position.

    Their analytes differ by design and their matrix is not the samples', so they are judged by
    their standards alone, and against the other calibrators and controls of their batch.
    """
    run, reasons = study.run, dict[int, str]()
    known = of_type(run, InjectionType.CALIBRATOR) | of_type(run, InjectionType.CONTROL)
    if not len(standards) or not known.any():
        return reasons
    logs = np.log(detected_rows(study.intensities, run, standards))
    for places in places_by_batch(run, known):
        own = logs[:, places]
        own = own[2 * rowstats.count(own) > len(places)]
        if len(places) < _LEAST_KNOWN or not len(own):
            continue
        levels = rowstats.median((own - rowstats.median(own)[:, None]).T)
        for place, level in zip(places.tolist(), levels, strict=True):
            if np.isnan(level):
                reasons[place] = "No internal standard detected"
            elif abs(level) > _STANDARDS_OFF:
                reasons[place] = f"Internal standards {_describe_deviation(level)}"
    return reasons


def _describe_deviation(deviation: float) -> str:
    """Describe a log deviation as a multiple or a percentage of the usual signal."""
    ratio = math.exp(min(deviation, 50))
    if ratio > 1:
        return f"{ratio:,.1f} times the usual"
    return f"{ratio:.0%} of the usual" if ratio >= 0.01 else "under 1% of the usual"


def _level_outliers(profiles: Profiles, levels: Floats, usable: Mask, allowance: float) -> Floats:
    """Return the log deviation of each injection whose level is an outlier, and else 0."""
    samples, qcs = (profiles.by_batch(each & usable) for each in (profiles.measured, profiles.qcs))
    # QCs lie far apart, so drift inflates their scatter. It is never truly above the samples'.
    among_qcs = min(
        series_outliers.outlier_threshold(levels, each, _MIN_QC) for each in (qcs, samples)
    )
    among_samples = series_outliers.outlier_threshold(levels, samples, _MIN_SAMPLE + allowance)
    # In a short run the failures themselves inflate the scatter.
    limits = np.minimum(np.where(profiles.qcs, among_qcs, among_samples), _EMPTY + 4 * allowance)
    for places in filter(len, qcs):
        # Drift is often steepest at the ends, where a QC has one neighbour only.
        limits[places[[0, -1]]] += 0.1 + np.nan_to_num(nanmedian(np.abs(np.diff(levels[places]))))
    found = series_outliers.outlier_deviations(
        levels, limits, samples, series_outliers.AMONG_SAMPLES
    )
    _clear_group_effects(profiles, levels, found, samples)
    qc_outliers = series_outliers.outlier_deviations(levels, limits, qcs, series_outliers.AMONG_QCS)
    sound = [places[(found[places] == 0) & ~np.isnan(levels[places])] for places in samples]
    _clear_shared_with_samples(levels, qc_outliers, qcs, sound)
    return found + qc_outliers


def _local_residuals(series: Floats, batches: list[Ints]) -> Floats:
    """Subtract from each value the level of its neighbours in the batch."""
    offsets = np.full(len(series), np.nan)
    for places in filter(len, batches):
        sides = series_outliers.flanking_medians(series[places], _NEARBY)
        around = np.column_stack([sides[0][:-1], sides[1][1:]])
        offsets[places] = series[places] - rowstats.mean(around)
    return offsets


def _clear_group_effects(
    profiles: Profiles, series: Floats, found: Floats, batches: list[Ints], most: float = _EMPTY
) -> None:
    """Zero the deviations that the injection's group or replicates share, as they are biology."""
    if not found.any():
        return
    offsets, injections = _local_residuals(series, batches), profiles.run.injections
    groups: dict[tuple[object, str], list[int]] = defaultdict(list)
    for place in np.concatenate(batches).tolist():
        each = injections[place]
        groups["name", each.name].append(place)
        if each.group or each.type is InjectionType.REFERENCE:
            groups[each.type, each.group].append(place)
    for places in (np.array(group) for group in groups.values() if len(group) > 1):
        for place in places[(found[places] != 0) & (np.abs(found[places]) < most)]:
            others = places[places != place]
            # One fault can hit replicates that were injected back to back.
            together = len(places) < 4 and np.ptp(places) < len(places)
            if not together and nanmedian(offsets[others]) / found[place] > 0.5:
                found[place] = 0


def _clear_shared_with_samples(
    levels: Floats, found: Floats, qcs: list[Ints], samples: list[Ints]
) -> None:
    """Zero the QC deviations that nearby samples share, as they come from the instrument."""
    sd, _ = series_outliers.noise_sd(levels, samples)
    for own, others in zip(qcs, samples, strict=True):
        if found[own].any() and len(others):
            cuts = np.searchsorted(others, own)
            sides = np.vstack(
                [series_outliers.flanking_medians(levels[others], width) for width in (1, 3)]
            )
            gaps = levels[own] - sides[:, cuts]
            gaps -= nanmedian(gaps[:, found[own] == 0])
            # The nearest sample follows steep drift best, if it is quiet enough to go by.
            size = np.abs(found[own])
            shared = (np.fmin(*np.abs(gaps[:2])) < size / 2) & (size > 4 * sd)
            shared |= (np.fmin(*np.abs(gaps[2:])) < size / 2) & (size > 3 * sd)
            found[own[shared]] = 0


def _lost_features(profiles: Profiles, usable: Mask) -> dict[int, float]:
    """Return the fraction of features lost, for injections with fewer than their neighbours."""
    present = ((profiles.centred > -_VANISHED) & ~profiles.filled).sum(axis=0)
    expected = profiles.expected.sum(axis=0)
    series = np.where(expected > 0, np.log((present + 0.5) / (expected + 0.5)), np.nan)
    lost: dict[int, float] = {}
    for members, window in (
        (profiles.measured, series_outliers.AMONG_SAMPLES),
        (profiles.qcs, series_outliers.AMONG_QCS),
    ):
        chosen = members & usable & (expected > 0)
        if not chosen.any():
            continue
        batches, typical = profiles.by_batch(chosen), max(nanmedian(present[chosen] * 1.0), 1)
        # Counting has a scatter of its own, which few features hide from a median.
        missing = (expected - present)[chosen]
        chance = z_threshold(len(missing)) * math.sqrt(
            np.minimum(missing, np.quantile(missing, 0.9)).mean() + 0.3
        )
        least = max(_MIN_LOST, -math.log(max(1 - chance / typical, 1e-3)))
        dilution = np.fmax(-_local_residuals(profiles.levels, batches), 0)
        limits = (
            series_outliers.outlier_threshold(series, batches, least)
            + _LOSS_PER_DILUTION * dilution
        )
        found = series_outliers.outlier_deviations(series, limits, batches, window, peaks=False)
        if window is series_outliers.AMONG_SAMPLES:
            _clear_group_effects(profiles, series, found, batches, series_outliers.LOG_COLLAPSE)
        lost |= {p: -math.expm1(found[p]) for p in np.flatnonzero(found).tolist()}
        if typical > 0.9 * chance:
            lost |= dict.fromkeys(np.flatnonzero(chosen & (present == 0)).tolist(), 1.0)
    return lost
