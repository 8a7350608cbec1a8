"""Agreement with other programs. The ladder overrides them, so its cells are left out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from support.shared import reference_error, reference_input, reference_table, shared_file
from support.studies import fit_of, fitted_cells, run_method


@pytest.mark.parametrize(
    ("data", "method", "settings", "output", "tolerance", "least_share"),
    [
        ("amide", "qc-svrc", {"keep_low": True}, "amide_qcsvrc", 1e-5, 0.85),
        ("mtbls79", "qc-svrc", {"keep_low": True}, "mtbls79_qcsvrc", 1e-5, 0.35),
        ("amide", "qc-rsc", {}, "amide_qcrsc", 1e-6, 1),
    ],
)
def test_the_corrected_table_matches(data, method, settings, output, tolerance, least_share):
    result = run_method(reference_input(data), method, **settings)
    compared = fitted_cells(result)
    assert compared.mean() >= least_share
    assert reference_error(result.intensities, reference_table(output))[compared].max() < tolerance


@pytest.mark.parametrize("data", ["amide", "mtbls79"])
def test_qc_svrc_matches_in_every_cell_before_the_ladder(data):
    study = reference_input(data)
    fit = fit_of(study, "qc-svrc", keep_low=True)
    raw = study.intensities[study.run.rows].T
    passed = fit.left_unchanged | np.isnan(fit.curve)
    values = np.where(passed, raw, raw - fit.curve + fit.level[:, None]).T
    reference = reference_table(f"{data}_qcsvrc").to_numpy()[study.run.rows]
    assert_array_equal(np.isnan(values), np.isnan(reference))
    assert np.nanmax(reference_error(values, reference)) < 1e-5


def test_qc_svrc_finds_the_same_errors_and_gamma():
    study = reference_input("amide")
    fit, differences = fit_of(study, "qc-svrc"), []
    for _, row in pd.read_csv(shared_file("reference/amide_qcsvrc_fits.csv")).iterrows():
        feature, batch = study.features.names.index(row["feature"]), row["batch"] - 1
        span = study.run.batches[batch].span
        assert fit.used_qcs[feature, span].sum() == row["n_qc"]
        assert fit.tube[feature, span.start] == pytest.approx(row["epsilon"])
        assert 2 ** fit.search.candidates[fit.search.chosen[feature, batch]] == row["gamma"]
        errors = row.filter(like="rmsecv").to_numpy(float)
        differences += list(np.abs(fit.search.errors[feature, batch] / errors - 1))
    # The rest have a fold whose intercept is not unique: see `library_svr` in test_kernels.
    assert np.mean(np.array(differences) < 1e-4) > 0.95
    assert max(differences) < 5e-3


def test_qc_rsc_chooses_the_same_smoothing():
    search = fit_of(reference_input("amide"), "qc-rsc").search
    assert_array_equal(search.candidates[search.chosen].T, reference_table("amide_qcrsc_k"))
