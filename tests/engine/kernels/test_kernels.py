"""Each kernel against the library that it replaces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline
from sklearn.svm import SVR

from driftwell.engine.kernels.spline import fit_splines
from driftwell.engine.kernels.svr import fit_svrs
from driftwell.engine.runtime import rowstats

SEEDS = st.integers(0, 10**6)


def noisy_curve(seed, count):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.integers(3, 12, count + 2)).astype(float)
    y = 1 + 0.3 * np.sin(x / rng.uniform(10, 60)) + rng.normal(0, 0.08, len(x))
    y[rng.choice(len(x), 2, replace=False)] = np.nan
    return x, y, ~np.isnan(y)


def library_svr(x, y, targets, cost, epsilon, gamma):
    """Where every weight is at a bound, any intercept in an interval is optimal. libsvm means to
    take the middle, but takes an end if rounding left a weight a hair off its bound."""
    model = SVR(C=cost, epsilon=epsilon, gamma=gamma, tol=1e-9).fit(x[:, None], y)
    weights = np.zeros(len(y))
    weights[model.support_] = (model.dual_coef_[0] / cost).round(10)
    misses = y - model.predict(x[:, None])
    lowest = (misses + np.where(weights < 0, epsilon, -epsilon))[weights < 1].max()
    highest = (misses + np.where(weights > 0, -epsilon, epsilon))[weights > -1].min()
    return model.predict(targets[:, None]) + (lowest + highest) / 2


@given(SEEDS, st.integers(5, 16), st.sampled_from([0.0, 0.02, 0.075, 0.6]))
def test_svr_agrees_with_scikit_learn(seed, count, epsilon):
    x, y, seen = noisy_curve(seed, count)
    x, at, gammas, cost = x / x[-1], np.linspace(0, 1, 30), np.array([0.25, 4.0, 64.0]), 0.4
    curves, _, errors, chosen = fit_svrs(
        x, y[None], at, np.array([cost]), np.array([epsilon]), gammas, -1, 5, 1e-9
    )

    def library(gamma, rows, targets):
        return library_svr(x[rows], y[rows], targets, cost, epsilon, gamma)

    rows = np.flatnonzero(seen)
    for gamma, error in zip(gammas, errors[0], strict=True):
        misses = [y[out] - library(gamma, rows[rows != out], x[[out]])[0] for out in rows]
        assert error == pytest.approx(np.sqrt(np.mean(np.square(misses))), abs=2e-5)
    assert errors[0, chosen[0]] <= errors.min() * (1 + 1e-6)
    assert_allclose(curves[0], library(gammas[chosen[0]], rows, at), atol=2e-5)


@pytest.mark.parametrize("epsilon", [0.0, 0.075])
@pytest.mark.parametrize("gamma", [0.125, 64.0, 4000.0])
def test_svr_agrees_on_a_long_batch_with_few_or_many_free_weights(gamma, epsilon):
    x, y, seen = noisy_curve(1, 120)
    x, at = x / x[-1], np.linspace(0, 1, 30)
    settings = np.array([0.4]), np.array([epsilon]), np.array([gamma])
    curves, *_ = fit_svrs(x, y[None], at, *settings, -1, 5, 1e-9)
    assert_allclose(curves[0], library_svr(x[seen], y[seen], at, 0.4, epsilon, gamma), atol=2e-5)


def test_svr_without_cost_gives_the_median():
    x, y = np.linspace(0, 1, 21), np.array([[9.0, *[1.0] * 20]])
    curves, *_ = fit_svrs(x, y, x, np.zeros(1), np.array([0.075]), np.ones(1), -1, 5, 1e-7)
    assert np.all(curves == 1)


@given(SEEDS, st.integers(6, 30))
def test_splines_agree_with_scipy(seed, count):
    x, y, seen = noisy_curve(seed, count)
    at, exponents = np.arange(x[0] - 5, x[-1] + 5), np.array([0.0, 2.0, 5.0])
    curves, errors, chosen = fit_splines(x, y[None], at, exponents, -1, 5)

    x, y = x[seen], y[seen]
    penalties = np.median(np.diff(x)) ** 3 / 16 * 10**exponents
    for penalty, error in zip(penalties, errors[0], strict=True):
        hat = make_smoothing_spline(x, np.eye(count), lam=penalty)(x)
        assert error == pytest.approx(np.sqrt(np.mean(((y - hat @ y) / (1 - np.diag(hat))) ** 2)))
    assert chosen[0] == errors[0].argmin()
    spline = make_smoothing_spline(x, y, lam=penalties[chosen[0]])
    assert_allclose(curves[0], spline(np.clip(at, x[0], x[-1])), rtol=1e-7)


@given(SEEDS, st.integers(2, 20), st.floats(0, 1))
def test_row_statistics_agree_with_numpy(seed, count, share):
    x, y, seen = noisy_curve(seed, count)
    rows, values = y[None], y[seen]
    assert rowstats.mean(rows)[0] == pytest.approx(values.mean())
    assert rowstats.sd(rows)[0] == pytest.approx(values.std(ddof=1))
    quantile = np.quantile(values, share, method="hazen")
    assert rowstats.hazen_quantile(rows, share)[0] == pytest.approx(quantile)
    line = np.polyval(np.polyfit(x[seen], values, 1), np.clip(x, *x[seen][[0, -1]]))
    assert_allclose(rowstats.fit_line(x, rows, x)[0], line)
