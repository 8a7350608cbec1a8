"""Stage 3, from bridges: the offset of each batch that materials run in several batches reveal.

A bridge's corrected log intensity is its material's mean, plus its batch's offset, plus noise.
Offsets are random effects whose variance is estimated for each feature. A segment of batches that
the QCs do not link to the rest has an almost free offset besides.
"""

from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.steps.adaptive.empirical_bayes import learn_prior, posterior
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.adaptive.robust import LEAST_SD, robust_sd

# The candidates for the offsets' variance, and the variance of a free one, over that of the noise.
_RATIOS, _FREE = np.geomspace(1e-3, 30, 12), 1e3
# The noise follows Student's t with these degrees of freedom, so a failed injection counts little.
_FREEDOM, _ROUNDS = 4, 3
_MOST_CELLS = 2**21


@dataclass(frozen=True, eq=False)
class Bridging:
    """`prior` is the share of the table's features expected to have each variance ratio."""

    plan: Plan
    prior: Floats

    @classmethod
    def learn(cls, residuals: Floats, anchored: Mask, plan: Plan) -> "Bridging":
        """Learn from some features how large the offsets are in this table."""
        vague = cls(plan, np.full(len(_RATIOS), 1 / len(_RATIOS)))
        return replace(vague, prior=learn_prior(vague._in_pieces(residuals, anchored)[2]))

    def offsets(self, residuals: Floats, anchored: Mask) -> tuple[Floats, Mask]:
        """Return features x batches: the offsets, and whether a bridge was detected there.

        `anchored` says in which batches each feature has a curve through QCs.
        """
        return self._in_pieces(residuals, anchored)[:2]

    def _in_pieces(self, residuals: Floats, anchored: Mask) -> tuple[Floats, Mask, Floats]:
        batches = anchored.shape[1]
        size = max(_MOST_CELLS // (batches * max(batches, len(self.plan.bridges))), 1)
        pieces = [
            self._fit(residuals[start : start + size], anchored[start : start + size])
            for start in range(0, len(residuals), size)
        ]
        offsets, linked, likelihoods = map(np.concatenate, zip(*pieces, strict=True))
        return offsets, linked, likelihoods

    def _fit(self, residuals: Floats, anchored: Mask) -> tuple[Floats, Mask, Floats]:
        """Return the offsets, where they rest on a bridge, and each ratio's log likelihood."""
        plan, (features, batches) = self.plan, anchored.shape
        places = np.concatenate([bridge.places for bridge in plan.bridges])
        sizes = np.array([len(bridge.places) for bridge in plan.bridges])
        material, batch = np.repeat(np.arange(len(sizes)), sizes), plan.batch[places]
        starts, values = sizes.cumsum() - sizes, residuals[:, places]
        seen, values = ~np.isnan(values), np.nan_to_num(values)

        def by_material(terms: Floats) -> Floats:
            return np.add.reduceat(terms, starts, axis=1)

        def by_cell(terms: Floats) -> Floats:
            cells = (np.arange(features)[:, None] * len(sizes) + material) * batches + batch
            sums = np.bincount(cells.ravel(), terms.ravel(), features * len(sizes) * batches)
            return np.asarray(sums, np.float64).reshape(features, len(sizes), batches)

        weights, present = seen * 1.0, by_cell(seen * 1.0) > 0
        repeats = by_material(weights)
        freedom, repeats = np.maximum(repeats - 1, 0).sum(axis=1), repeats[:, material]
        spanning = present.sum(axis=2, keepdims=True) > 1
        free = self._free_covariance(anchored)
        for _ in range(_ROUNDS):
            totals, cells = by_material(weights) + LEAST_SD, by_cell(weights)
            centred = values - (by_material(weights * values) / totals)[:, material]
            information = np.eye(batches) * cells.sum(axis=1)[:, None]
            information -= (cells / totals[..., None]).transpose(0, 2, 1) @ cells
            evidence = by_cell(weights * centred).sum(axis=1)
            squares = rowstats.total(weights * centred**2)
            offsets, likelihoods = self._solve(information, evidence, squares, freedom, free)
            left = values - offsets[:, batch]
            left -= (by_material(weights * left) / totals)[:, material]
            left = np.where(seen & (repeats > 1), left * np.sqrt(repeats / (repeats - 1)), np.nan)
            z = left / (robust_sd(left)[:, None] + LEAST_SD)
            weights = seen * (_FREEDOM + 1) / (_FREEDOM + np.nan_to_num(z, nan=1.0) ** 2)
        return offsets, (present & spanning).any(axis=1), likelihoods

    def _free_covariance(self, anchored: Mask) -> Floats:
        """Return features x batches x batches: the covariance of the offsets that are free."""
        segments = self.plan.segments
        together = (segments[:, None] == segments) & ~self.plan.with_first_pool
        linked = together & anchored[:, :, None] & anchored[:, None]
        alone = np.eye(len(segments), dtype=bool) & ~anchored[:, None]
        return np.where(linked | alone, _FREE, 0.0)

    def _solve(
        self, information: Floats, evidence: Floats, squares: Floats, freedom: Floats, free: Floats
    ) -> tuple[Floats, Floats]:
        """Return the offsets' posterior means, and the restricted log likelihood of each ratio."""
        # The free offsets are integrated out first. One eigendecomposition then serves all ratios.
        absorb = np.linalg.inv(np.eye(evidence.shape[1]) + information @ free)
        reduced = absorb @ evidence[..., None]
        of_free = free @ reduced
        squares = squares - (evidence * of_free[..., 0]).sum(axis=1)
        eigenvalues, axes = np.linalg.eigh(absorb @ information)
        along = (axes.transpose(0, 2, 1) @ reduced)[..., 0]
        spread = 1 + _RATIOS[:, None] * np.maximum(eigenvalues, 0)[:, None]
        means = _RATIOS[:, None] * along[:, None] / spread
        left = np.maximum(squares[:, None] - (means * along[:, None]).sum(axis=2), LEAST_SD**2)
        likelihoods = -(np.log(spread).sum(axis=2) + freedom[:, None] * np.log(left)) / 2
        random = (
            axes @ (posterior(likelihoods, self.prior)[..., None] * means).sum(axis=1)[..., None]
        )
        offsets: Floats = (of_free + absorb.transpose(0, 2, 1) @ random)[..., 0]
        return offsets, likelihoods
