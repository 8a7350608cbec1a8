"""Patterns of residuals that many features share, technical and biological alike."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.drift import LEAST_SD, MAD_TO_SD
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

_MOST_PATTERNS = 80
_FEATURES_PER_PATTERN, _SAMPLES_PER_PATTERN = 4, 4
_CLIP = 3.0
_ROUNDS, _POWER_STEPS = 5, 2
# A feature keeps this share of its variance as its own, however well the patterns explain it.
_LEAST_OWN = 0.1
_LEAST_REFERENCES = 3


def tamed(residuals: Floats, run: Run) -> Floats:
    """Residuals with each material centred on itself, outliers clipped, and the rest blanked.

    The rest are blanks, dilutions and the like: their distance from the pool is not an error.
    """
    samples, references = run.of_type(InjectionType.SAMPLE), run.of_type(InjectionType.REFERENCE)
    rows = np.where(run.qcs, residuals, np.nan)
    for kind in (samples, references):
        if np.count_nonzero(kind) >= _LEAST_REFERENCES:
            part = rowstats.select_columns(residuals, kind)
            rows[:, kind] = part - rowstats.median(part)[:, None]
    spreads = [
        rowstats.median(np.abs(rowstats.select_columns(rows, kind))) for kind in (samples, run.qcs)
    ]
    limit = _CLIP * MAD_TO_SD * np.fmax(*spreads)[:, None]
    rows = np.clip(rows, -limit, limit)
    rows -= rowstats.mean(rowstats.select_columns(rows, samples))[:, None] * samples
    return rows


@dataclass(frozen=True, eq=False)
class Patterns:
    """The samples' principal directions that stand out from noise.

    Attributes
    ----------
    scales
        Per feature: the noise that its residuals are divided by.
    directions
        Features x patterns, orthonormal.
    scores
        Injections x patterns.
    variances, noise
        The variance of the samples' scores, and what one direction holds by chance.
    reliability
        Per pattern: the expected squared cosine between the direction and the true one.
    """

    scales: Floats
    directions: Floats
    scores: Floats
    variances: Floats
    noise: float
    reliability: Floats


def find_patterns(rows: Floats, samples: Mask, qcs: Mask, task: Task) -> Patterns | None:
    """Factor analysis of tamed residuals, with gaps filled from the patterns themselves."""
    given = rowstats.select_columns(rows, samples)
    features, count = given.shape
    most = min(_MOST_PATTERNS, features // _FEATURES_PER_PATTERN, count // _SAMPLES_PER_PATTERN)
    if most < 1:
        return None
    total, in_qcs = rowstats.mean(given**2), rowstats.mean(rowstats.select_columns(rows, qcs) ** 2)
    own, explained = total, np.zeros_like(given)
    basis = np.random.default_rng(0).normal(size=(count, 2 * most))
    for part in task.parts(_ROUNDS):
        # The QCs' variance keeps a family of near-copies, such as isotopes, from taking the lead.
        scales = np.sqrt(own + in_qcs + LEAST_SD**2)[:, None]
        scaled = np.where(np.isnan(given), explained, given) / scales
        directions, variances, basis = _leading(scaled, basis, part)
        kept, noise = _above_noise(variances[:most], float((scaled**2).sum()) / count, given.shape)
        if not kept:
            return None
        directions, variances = directions[:, :kept], variances[:kept]
        reliability, shrinkage = _spiked(variances / noise, features / count)
        explained = (directions * shrinkage) @ (directions.T @ scaled) * scales
        own = np.maximum(rowstats.mean((given - explained) ** 2), _LEAST_OWN * total)
    scores = _scores(rows / scales, directions)
    scores[samples] = scaled.T @ directions
    return Patterns(scales[:, 0], directions, scores, variances, noise, reliability)


def _leading(scaled: Floats, basis: Floats, task: Task) -> tuple[Floats, Floats, Floats]:
    """Directions and variances by subspace iteration, and the basis to go on from."""
    for step in range(_POWER_STEPS):
        task.report(step / _POWER_STEPS)
        basis = np.linalg.qr(scaled.T @ (scaled @ basis))[0]
    directions, sizes, _ = np.linalg.svd(scaled @ basis, full_matrices=False)
    return directions, sizes**2 / scaled.shape[1], basis


def _above_noise(variances: Floats, total: float, shape: tuple[int, ...]) -> tuple[int, float]:
    """How many variances exceed the largest that noise would give, and the level of that noise."""
    (features, count), kept = shape, len(variances)
    edge = (1 + np.sqrt(features / count)) ** 2
    while True:
        rest = max(total - float(variances[:kept].sum()), LEAST_SD * total)
        noise = rest / ((features - kept) * (1 - kept / count))
        above = int(np.count_nonzero(variances[:kept] > noise * edge))
        if above == kept:
            return kept, noise
        kept = above


def _spiked(ratios: Floats, aspect: float) -> tuple[Floats, Floats]:
    """Each direction's reliability, and the shrinkage that best recovers its part of the table.

    Both follow from the spiked covariance model, and fall smoothly to 0 at the edge of the noise.
    """
    excess = ratios - 1 - aspect
    strength = (excess + np.sqrt(np.maximum(excess**2 - 4 * aspect, 0))) / 2
    found = np.maximum(1 - aspect / strength**2, 0)
    of_direction, of_scores = found / (1 + aspect / strength), found / (1 + 1 / strength)
    return of_direction, np.sqrt(of_direction * of_scores * strength / ratios)


def _scores(scaled: Floats, directions: Floats) -> Floats:
    gaps = np.isnan(scaled.T)
    scores: Floats = np.where(gaps, 0.0, scaled.T) @ directions
    for _ in range(2 * bool(gaps.any())):
        scores = np.where(gaps, scores @ directions.T, scaled.T) @ directions
    return scores
