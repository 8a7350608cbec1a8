"""Patterns of residuals that many features share, technical and biological alike."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.adaptive.robust import CLIP, LEAST_SD, robust_sd
from driftwell.engine.steps.batch_levels import expand_to_injections, per_batch
from driftwell.engine.study.injection import InjectionType

_MOST_PATTERNS = 80
_FEATURES_PER_PATTERN, _SAMPLES_PER_PATTERN = 4, 4
_ROUNDS, _POWER_STEPS = 5, 2
# A feature keeps this share of its variance as its own, however well the patterns explain it.
_LEAST_OWN = 0.1
_LEAST_REFERENCES = 3
_SAMPLES_PER_COSINE, _MOST_COSINES = 15, 4


def centre_and_clip_residuals(residuals: Floats, plan: Plan) -> Floats:
    """Centre the samples and each reference on themselves, clip outliers, and blank the rest.

    The rest are blanks, dilutions and the like, whose distance from the pool is not an error.
    Nor is the distance between batches that no pool links, so each segment is centred apart.
    """
    run, samples = plan.run, plan.samples
    rows, segments = np.where(run.qcs | run.measured, residuals, np.nan), plan.segments[plan.batch]
    for segment in np.unique(segments):
        inside = run.measured & (segments == segment)
        rows[:, inside] -= rowstats.median(rowstats.select_columns(rows, inside & samples))[:, None]
    references = run.of_type(InjectionType.REFERENCE)
    for material in plan.study.materials:
        if len(places := material.places[references[material.places]]):
            centre = (
                rowstats.median(rows[:, places]) if len(places) >= _LEAST_REFERENCES else np.nan
            )
            rows[:, places] -= np.reshape(centre, (-1, 1))
    # A batch's median and the distances from it are clipped apart, so that a difference between
    # batches, which may be biology, does not change what is learnt within them.
    medians = np.nan_to_num(per_batch(rowstats.median, rows, run, samples))
    levels = expand_to_injections(medians, run) * samples
    rows -= levels
    spreads = [robust_sd(rowstats.select_columns(rows, kind)) for kind in (samples, run.qcs)]
    limit = CLIP * np.fmax(*spreads)[:, None]
    clipped: Floats = np.clip(rows, -limit, limit) + np.clip(levels, -limit, limit)
    clipped -= rowstats.mean(rowstats.select_columns(clipped, samples))[:, None] * samples
    return clipped


def slow_part(rows: Floats, plan: Plan) -> Floats:
    """Project each batch on its mean and its first few cosines. The columns are the samples."""
    slow, batch = np.zeros(rows.shape), plan.batch[plan.samples]
    for _, start, count in zip(
        *np.unique(batch, return_index=True, return_counts=True), strict=True
    ):
        if count < 2:
            continue
        waves = np.arange(1 + min(count // _SAMPLES_PER_COSINE, _MOST_COSINES))
        basis = np.cos(np.pi * np.outer((np.arange(count) + 0.5) / count, waves))
        basis /= np.linalg.norm(basis, axis=0)
        values = rows[:, start : start + count]
        filled = np.where(np.isnan(values), rowstats.mean(values)[:, None], values)
        slow[:, start : start + count] = row_products(row_products(filled, basis), basis.T)
    return slow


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
    uniqueness
        Per feature: the variance of the samples that the patterns do not explain.
    """

    scales: Floats
    directions: Floats
    scores: Floats
    variances: Floats
    noise: float
    reliability: Floats
    uniqueness: Floats

    @property
    def predicted(self) -> Floats:
        """The part of each training feature's residuals that the patterns explain."""
        return self.scales[:, None] * self.directions @ self.scores.T

    def precision(self) -> Floats:
        """Return the inverse of the factor model's covariance, by Woodbury's identity."""
        sds = np.sqrt(np.maximum(self.variances - self.noise, 0))
        loadings = self.scales[:, None] * self.directions * sds
        weighted = loadings / self.uniqueness[:, None]
        core = np.eye(len(sds)) + loadings.T @ weighted
        explained = weighted @ np.linalg.solve(core, weighted.T)
        inverse: Floats = np.diag(1 / self.uniqueness) - explained
        return inverse


def find_patterns(rows: Floats, samples: Mask, qcs: Mask, task: Task) -> Patterns | None:
    """Fit a factor model to the samples' residuals, filling gaps from the patterns themselves."""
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
    return Patterns(
        scales[:, 0], directions, scores, variances, noise, reliability, own + LEAST_SD**2
    )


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
