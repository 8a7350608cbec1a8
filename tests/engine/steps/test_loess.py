"""LOESS against R, statsmodels and its definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import curves
from driftwell.engine.kernels.loess import fit_loess
from driftwell.engine.study.blocks import detected_rows
from support.shared import reference_error, reference_input, reference_table
from support.studies import fit_of, fitted_cells, run_method, simulated


@pytest.mark.parametrize(
    ("degree", "span", "output"), [(1, 0.4, "deg1_span040"), (2, 0.75, "deg2_span075")]
)
def test_it_matches_r(degree, span, output):
    study, reference = reference_input("amide"), reference_table(f"amide_loess_{output}")
    result = run_method(study, "loess", degree=degree, span=span)
    compared = fitted_cells(result)
    assert compared.mean() > 0.95
    assert reference_error(result.intensities, reference)[compared].max() < 1e-9
    curve = fit_of(study, "loess", degree=degree, span=span).curve
    assert_array_equal(curve.T <= 0, reference.isna().to_numpy()[study.run.rows])


def test_it_matches_statsmodels():
    study = simulated(features=3, samples=80)
    table = detected_rows(study.intensities, study.run, slice(None))
    expected = [curves.loess(study.run, table, feature) for feature in range(3)]
    assert_allclose(fit_of(study, "loess", degree=1, span=0.4).curve, expected, rtol=1e-9)


def by_definition(x, y, target, degree, span):
    distances, wanted = np.abs(x - target), max(int(len(x) * span + 1e-5), degree + 4)
    radius = np.sort(distances)[:wanted][-1] * max(wanted / len(x), 1)
    weights = np.clip(1 - (distances / radius) ** 3, 0, None) ** 3
    assert np.count_nonzero(weights) >= degree + 2
    return np.polyfit(x - target, y, degree, w=np.sqrt(weights))[-1]


@given(st.integers(0, 10**6), st.integers(5, 16), st.integers(-1, 2))
def test_it_takes_the_lowest_error_on_inner_qcs(seed, count, fixed):
    rng, spans = np.random.default_rng(seed), np.array([0.1, 0.6, 1.0])
    x = np.cumsum(rng.integers(4, 7, count + 1)).astype(float)
    y = 1000 * (2 + np.sin(x / 15) + rng.normal(0, 0.1, len(x)))
    y[rng.integers(len(x))] = np.nan
    at = np.arange(0, x[-1] + 5, 3)
    curve, errors, chosen = fit_loess(x, y[None], at, np.array([1, 2]), spans, fixed, 5)

    x, y = x[~np.isnan(y)], y[~np.isnan(y)]

    def error(degree, span):
        guesses = [
            by_definition(np.delete(x, i), np.delete(y, i), x[i], degree, span)
            for i in range(1, count - 1)
        ]
        return np.sqrt(np.mean((y[1:-1] - guesses) ** 2))

    table = np.array([[error(degree, span) for span in spans] for degree in (1, 2)])
    best = (table.min(axis=1) if fixed < 0 else table[:, fixed]).argmin()
    assert_allclose(errors[0], table[best], rtol=1e-7)
    assert errors[0, chosen[0]] == (errors.min() if fixed < 0 else errors[0, fixed])
    targets = np.clip(at, x[0], x[-1])
    expected = [by_definition(x, y, target, best + 1, spans[chosen[0]]) for target in targets]
    assert_allclose(curve[0], expected, rtol=1e-7)


def test_a_fixed_span_joins_the_error_plot():
    search = fit_of(simulated(), "loess", span=0.6).search
    assert search.candidates.tolist() == [0.5, 0.6, 0.7, 0.9]
    assert np.all(search.chosen == 1)
    assert np.all(search.errors > 0)
