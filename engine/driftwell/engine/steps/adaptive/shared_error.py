"""Stage 2: the error that one injection shares across features.

The samples show which patterns there are. The QCs, which have no biology, show how much of each is
technical. A pattern is removed to the extent that QCs vary along it as samples do.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive.drift import LEAST_SD
from driftwell.engine.steps.adaptive.imbalance import hidden_scores
from driftwell.engine.steps.adaptive.patterns import Patterns, find_patterns, tamed
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

# A new biological effect may lie in any direction. Allowing for it damps the weak patterns.
_UNSEEN_BIOLOGY = 5.0
# Few QCs scatter the share of a wholly technical error down to a half, so that counts as whole.
_SHARE_MARGIN = 2.0
_LEAST_SHARE, _MOST_ERRORS = 0.01, 30
# From this share on, an error is technical enough to be looked for behind biological patterns.
_TECHNICAL_SHARE = 0.2
# A poor QC shows what goes wrong. One far worse may be a mislabelled sample, and counts less.
_TELLING_DISTRUST = 3.0
_LEAST_LEFT = 0.25
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Features x errors: two estimates of each loading with their variances, in units of `scale`.

    `own` is what the patterns leave of each sample's residual.
    """

    of_samples: Floats
    sample_variance: Floats
    of_qcs: Floats
    qc_variance: Floats
    scale: Floats
    qc_scatter: Floats
    own: Floats


@dataclass(frozen=True, eq=False)
class SharedError:
    """The technical errors of a table. Arrays are per error unless stated.

    Attributes
    ----------
    witnesses
        The rising numbers of the features that it was learnt from.
    scores, hidden
        Injections x errors: what the patterns show of each, and what biology hides by chance.
    duals
        Samples x errors: averaged against a feature's residuals, they give its loadings.
    shares
        The QCs' variance along each error, as a share of the samples'.
    voices
        Witnesses x errors: how a witness's residual moves the scores.
    disagreement, sizes
        The variances, across features, of the samples' loadings about the QCs', and of the latter.
    """

    run: Run
    witnesses: Ints
    patterns: Patterns
    qc_weights: Floats
    scores: Floats
    hidden: Floats
    duals: Floats
    shares: Floats
    voices: Floats
    disagreement: Floats
    sizes: Floats

    @classmethod
    def learn(
        cls, residuals: Floats, witnesses: Ints, run: Run, distrust: Floats, task: Task
    ) -> "SharedError | None":
        samples, rows = run.of_type(InjectionType.SAMPLE), tamed(residuals, run)
        spreads = [rowstats.sd(rowstats.select_columns(rows, kind)) for kind in (samples, run.qcs)]
        varying = np.minimum(*spreads) > LEAST_SD
        rows, witnesses = rows[varying], witnesses[varying]
        patterns = find_patterns(rows, samples, run.qcs, task)
        if patterns is None:
            return None
        weights = np.minimum(_TELLING_DISTRUST / distrust, 1.0)
        weights /= weights.mean()
        shares, mixing, unmixing = _technical(patterns, rows, run.qcs, weights)
        if not len(shares):
            return None
        technical, count = shares > _TECHNICAL_SHARE, int(np.count_nonzero(samples))
        found = cls(
            run,
            witnesses,
            patterns,
            weights,
            scores=patterns.scores @ mixing,
            hidden=hidden_scores(patterns, mixing, technical, count, task),
            duals=patterns.scores[samples] @ unmixing,
            shares=shares,
            voices=patterns.directions @ mixing / patterns.scales[:, None],
            disagreement=np.zeros(len(shares)),
            sizes=np.ones(len(shares)),
        )
        task.check()
        return found._calibrated(rows)

    @property
    def gains(self) -> Floats:
        """How much of each error is removed."""
        return np.minimum(self.shares * (1 + _SHARE_MARGIN * self.shares), 1.0)

    def estimate(self, residuals: Floats, features: Ints) -> Floats:
        """Features x injections: the error in each value, on the log scale."""
        seen = self._evidence(tamed(residuals, self.run))
        trust = 1 / (seen.sample_variance + self.disagreement)
        precision = trust + 1 / seen.qc_variance + 1 / (self.sizes * seen.qc_scatter)
        loadings = (seen.of_samples * trust + seen.of_qcs / seen.qc_variance) / precision
        loadings *= self.gains * seen.scale
        errors = row_products(loadings, (self.scores + self.hidden).T)
        of_samples = trust / precision * self.gains
        errors[:, self._samples] -= self._own_part(seen.own, features, loadings, of_samples)
        return errors

    def _own_part(self, own: Floats, features: Ints, loadings: Floats, trust: Floats) -> Floats:
        """What each sample's value added to its own error, through its loadings and its scores.

        Left in, that would shrink every real difference.
        """
        patterns, samples = self.patterns, self._samples
        place = np.minimum(np.searchsorted(self.witnesses, features), len(self.witnesses) - 1)
        is_witness = (self.witnesses[place] == features)[:, None]
        say = row_products(trust, (self.scores[samples] * self.duals).T)
        say /= rowstats.count(own)[:, None]
        say += rowstats.total(loadings * self.voices[place])[:, None] * is_witness
        # The patterns were fitted to the value too, and took these shares of it out of `own`.
        by_feature = rowstats.total(patterns.directions[place] ** 2)[:, None] * is_witness
        by_sample = (patterns.scores[samples] ** 2 / patterns.variances).sum(axis=1) / own.shape[1]
        left = np.maximum((1 - by_feature) * (1 - by_sample), _LEAST_LEFT)
        part: Floats = np.nan_to_num(own * say / left)
        return part

    @cached_property
    def _samples(self) -> Mask:
        return self.run.of_type(InjectionType.SAMPLE)

    def _evidence(self, rows: Floats) -> _Evidence:
        qcs, patterns = self.run.qcs, self.patterns
        in_samples, in_qcs = (
            rowstats.select_columns(rows, self._samples),
            rowstats.select_columns(rows, qcs),
        )
        samples_seen, qcs_seen = (rowstats.count(part)[:, None] for part in (in_samples, in_qcs))
        scores = patterns.scores[self._samples]
        on_patterns = row_products(in_samples, scores / patterns.variances) / samples_seen
        own = in_samples - row_products(on_patterns, scores.T)
        own_in_qcs = in_qcs - row_products(on_patterns, patterns.scores[qcs].T)

        def mean_square(part: Floats, weights: Floats | float = 1.0) -> Floats:
            return rowstats.mean(part**2 * weights)[:, None] + LEAST_SD**2

        qc_scatter = mean_square(in_qcs, self.qc_weights)
        qc_noise = np.clip(mean_square(own_in_qcs, self.qc_weights), 0.1 * qc_scatter, qc_scatter)
        spare = samples_seen - len(patterns.variances)
        noise = np.where(spare > 2, mean_square(own) * samples_seen / spare, np.inf)
        unit = np.minimum(noise, mean_square(in_samples)) + qc_scatter
        scale, weighted = np.sqrt(unit), self.scores[qcs] * self.qc_weights[:, None]
        qc_spread = (weighted * self.scores[qcs]).mean(axis=0)
        return _Evidence(
            of_samples=row_products(in_samples, self.duals) / samples_seen / scale,
            sample_variance=noise / unit / samples_seen * (self.duals**2).mean(axis=0) + _TINY,
            of_qcs=row_products(in_qcs, weighted / self.shares) / qcs_seen / scale,
            qc_variance=qc_noise / unit / qcs_seen * qc_spread / self.shares**2 + _TINY,
            scale=scale,
            qc_scatter=qc_scatter / unit,
            own=own,
        )

    def _calibrated(self, rows: Floats) -> "SharedError":
        """Learn how large loadings are, and how far the samples' can be trusted for the QCs'."""
        seen = self._evidence(rows)
        chance = seen.qc_variance + seen.sample_variance
        excess = ((seen.of_qcs - seen.of_samples) ** 2 - chance) / chance**2
        disagreement = rowstats.total(excess.T) / (chance**-2).sum(axis=0)
        sizes = ((seen.of_qcs**2 - seen.qc_variance) / seen.qc_scatter).mean(axis=0)
        return replace(self, disagreement=np.fmax(disagreement, 0), sizes=np.fmax(sizes, _TINY))


def _technical(
    patterns: Patterns, rows: Floats, qcs: Mask, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The mixtures of patterns in which QCs vary most against samples, most technical first.

    Returns their shares, and what turns the patterns' scores into their scores and their duals.
    """
    directions, scores = patterns.directions, patterns.scores[qcs]
    rest = rowstats.select_columns(rows, qcs) / patterns.scales[:, None] - directions @ scores.T
    # Each feature's own noise shows in the QCs' scores too, but is not shared.
    by_chance = (directions.T * rowstats.mean(rest**2 * weights)) @ directions
    covariance = (scores.T * weights) @ scores / len(scores) - by_chance
    allowed = patterns.variances + _UNSEEN_BIOLOGY * patterns.noise
    damping = patterns.reliability / np.sqrt(allowed)
    shares, axes = np.linalg.eigh(covariance * np.outer(damping, damping))
    chosen = np.flatnonzero(shares > _LEAST_SHARE)[::-1][:_MOST_ERRORS]
    mixing = axes[:, chosen] * damping[:, None]
    return shares[chosen], mixing, mixing * (allowed / patterns.variances)[:, None]
