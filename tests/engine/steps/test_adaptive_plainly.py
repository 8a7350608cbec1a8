"""The second stage against a slow, plain implementation of the equations in docs/adaptive.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from driftwell.engine import Step
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.adaptive import plan_for
from driftwell.engine.steps.adaptive.effect_limit import correlated_families, limit_weights
from driftwell.engine.steps.adaptive.patterns import find_patterns
from driftwell.engine.steps.adaptive.shared_error import SharedError
from support.studies import simulated

STUDY = simulated(features=1, batches=1, samples=600, qc_spacing=2)
PLAN = plan_for(STUDY, Step("adaptive", {"protect": "", "strength": "strong"}).settings)
QCS, SAMPLES = STUDY.run.qcs, PLAN.samples


def residuals(features):
    """Two technical errors, three biological patterns that the QCs lack, and noise."""
    rng, count = np.random.default_rng(0), len(QCS)
    scores = rng.normal(size=(2, count))
    for kind in (QCS, SAMPLES):  # The errors are as large in the QCs as in the samples.
        scores[:, kind] /= scores[:, kind].std(axis=1, keepdims=True)
    errors = rng.normal([0.1, 0], 0.06, (features, 2)) @ scores
    biology = rng.normal(0, 0.12, (features, 3)) @ rng.normal(size=(3, count)) * SAMPLES
    return errors + biology + rng.normal(0, 0.08, (features, count))


def covariance(rows, rank):
    """The shared part of a covariance matrix, and the whole with each feature's own variance."""
    observed, own = np.cov(rows), 0.0
    for _ in range(10):
        variances, axes = np.linalg.eigh(observed - np.diag(own * np.ones(len(rows))))
        shared = axes[:, -rank:] * variances[-rank:] @ axes[:, -rank:].T
        own = np.diag(observed - shared)
    return shared, shared + np.diag(own)


def plain_errors(rows):
    """Predict each feature's technical error from all the other features, one at a time."""
    shared, total = covariance(rows[:, SAMPLES], 5)
    patterns = np.linalg.eigh(shared)[1][:, -5:]
    onto_patterns = patterns @ patterns.T
    technical = onto_patterns @ covariance(rows[:, QCS], 2)[0] @ onto_patterns
    values = rows[:, SAMPLES] - rows[:, SAMPLES].mean(axis=1, keepdims=True)
    errors = np.empty(values.shape)
    for feature in range(len(rows)):
        others = np.arange(len(rows)) != feature
        weights = np.linalg.solve(total[others][:, others], technical[others, feature])
        errors[feature] = weights @ values[others]
    return errors


def test_the_second_stage_is_the_best_linear_predictor_from_the_other_features():
    rows, features = residuals(220), np.arange(220)
    shared = SharedError.learn(rows, rows, features, PLAN, None, np.ones(QCS.sum()), Task())
    ours, plain = shared.estimate(rows, features, None)[:, SAMPLES], plain_errors(rows)
    assert np.corrcoef(ours.ravel(), plain.ravel())[0, 1] > 0.99
    assert np.sum(ours * plain) / np.sum(plain**2) == pytest.approx(1, abs=0.06)


def test_planting_an_effect_in_each_family_finds_the_limit_kept():
    rows = residuals(40)
    patterns = find_patterns(rows, SAMPLES, QCS, Task())
    technical, total = covariance(rows[:, QCS], 2)[0], covariance(rows[:, SAMPLES], 5)[1]
    variances, axes = np.linalg.eigh(technical)
    loadings = axes[:, -2:] * np.sqrt(variances[-2:])
    weights, families = np.linalg.solve(total, loadings), correlated_families(rows[:, SAMPLES])

    def worst(weights):
        found = []
        for family in families:
            removed = loadings @ (weights.T @ np.isin(np.arange(40), family))
            found += [
                abs(removed[family].mean()),
                np.sqrt(np.mean(np.delete(removed, family) ** 2)),
            ]
        return max(found)

    assert worst(weights) > 0.15
    limited = limit_weights(weights, loadings, patterns, families, 0.05, Task())
    assert worst(limited) == pytest.approx(0.05, rel=0.15)
    assert_allclose(limit_weights(weights, loadings, patterns, families, 1.0, Task()), weights)
