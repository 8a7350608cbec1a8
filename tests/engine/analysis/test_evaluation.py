from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score, silhouette_score
from sklearn.model_selection import PredefinedSplit, cross_val_predict

from driftwell.engine import Recipe, Step, correct
from driftwell.engine.analysis.multivariate import forests, scaling
from driftwell.engine.analysis.multivariate.pca import PcaChoice, principal_components, projections
from driftwell.engine.analysis.multivariate.profiles import deviations, qc_boxes
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.headline import format_change, headlines
from driftwell.engine.analysis.quality.precision import (
    RsdBasis,
    available_bases,
    basis_caveat,
    precision,
)
from driftwell.engine.figures.quality.colouring import colouring_choices
from driftwell.engine.figures.quality.views import VIEWS, quality_view
from driftwell.engine.runtime.errors import Cancelled
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from driftwell.engine.study.simulation import Scenario, simulate
from support.studies import drawn, rows_of, simulated, with_rows, with_values

TASK = Task()
STUDY = simulated(features=30, samples=24, references=4, blanks=1)
SAMPLES, QCS = rows_of(STUDY, "sample"), rows_of(STUDY, "qc")
USED = np.setdiff1d(np.arange(len(STUDY.injections)), rows_of(STUDY, "blank"))


def evidence_of(study, method="linear", **settings):
    result = correct(study, Recipe([Step(method, settings)]), validate=True, workers=1)
    return BeforeAfter.of(study, result)


@pytest.fixture(scope="module")
def evidence():
    return evidence_of(STUDY)


@pytest.fixture
def small_forests(monkeypatch):
    monkeypatch.setattr(forests, "MAP_TREES", 5)
    monkeypatch.setattr(forests, "BATCH_TREES", 2)


def rsd(table):
    return 100 * stats.variation(table, ddof=1, nan_policy="omit")


def interior(study, batch):
    return rows_of(study, "qc", batch)[1:-1]


def assert_same_axes(found, expected):
    assert_allclose(found * np.sign((found * expected).sum(axis=0)), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("basis", "kind"), [(RsdBasis.FITTED, "qc"), (RsdBasis.REFERENCE, "reference")]
)
def test_headline_figures_match_scipy_for_the_run_and_each_batch(basis, kind):
    gappy = simulated(features=30, samples=24, references=6, missing=0.02)
    evidence = evidence_of(gappy)
    rows = [row for row in headlines(evidence, TASK, basis) if row.basis is basis]
    assert [row.batch for row in rows] == [None, "1", "2", "3"]
    for row in rows:
        chosen, samples = rows_of(gappy, kind, row.batch), rows_of(gappy, "sample", row.batch)
        tables = [pd.DataFrame(side.intensities) for side in evidence.tables]
        known = tables[0].iloc[chosen].count() >= 3
        rsds = [rsd(table.loc[chosen, known]) for table in tables]
        for summary, table, expected in zip(row.sides, tables, rsds, strict=True):
            assert_allclose(summary.quartiles, np.percentile(expected, [25, 50, 75]))
            assert_allclose(summary.under, [100 * np.mean(expected < n) for n in (15, 20, 30)])
            ratios = 100 * table.loc[chosen, known].std() / table.loc[samples, known].std()
            assert_allclose(summary.d_ratio, ratios.median() if kind == "qc" else np.nan)
        assert_array_equal(row.worse.ids, gappy.features.ids[known][rsds[1] > rsds[0] + 1])


def test_held_out_figures_lead_and_stand_beside_the_same_qcs_raw(evidence):
    assert available_bases(evidence) == [RsdBasis.HELD_OUT, RsdBasis.REFERENCE, RsdBasis.FITTED]
    found = precision(evidence, None, TASK)
    hidden = np.concatenate([interior(STUDY, batch) for batch in "123"])
    assert_allclose(found.rsd, [rsd(STUDY.intensities[hidden]), evidence.result.held_out.rsd])


def test_a_method_that_does_nothing_has_its_raw_figures_held_out_in_every_batch():
    evidence = evidence_of(STUDY, "none")
    for index, batch in enumerate("123"):
        found = precision(evidence, RsdBasis.HELD_OUT, TASK, index)
        assert_allclose(found.rsd, [rsd(STUDY.intensities[interior(STUDY, batch)])] * 2)
        assert_allclose(*found.d_ratio)


def test_references_that_the_recipe_used_are_not_called_independent(evidence):
    joined = evidence_of(STUDY, "join-batches", using="reference")
    assert "no independent check" in basis_caveat(joined, RsdBasis.REFERENCE)
    assert "no independent check" not in basis_caveat(evidence, RsdBasis.REFERENCE)


def test_after_alignment_both_sides_have_the_merged_features():
    halves = STUDY.with_features(np.arange(8))
    mz, rt = halves.features.mz.copy(), halves.features.rt.copy()
    mz[1], rt[1] = mz[0] + 0.001, rt[0] + 1
    halves = replace(halves, features=replace(halves.features, mz=mz, rt=rt))
    third = rows_of(STUDY, batch="3")
    halves = with_values(halves, (slice(None), 1), np.nan)
    halves = with_values(halves, (third, 1), STUDY.intensities[third, 0])
    halves = with_values(halves, (third, 0), np.nan)
    result = correct(halves, Recipe([Step("align"), Step("linear")]), validate=True, workers=1)
    found = precision(BeforeAfter.of(halves, result), RsdBasis.FITTED, TASK)
    assert_allclose(found.rsd[0], rsd(STUDY.intensities[QCS][:, [0, *range(2, 8)]]))
    assert_allclose(found.rsd[1], result.metrics.qc_rsd)


def test_nearly_all_is_not_rounded_up_to_all():
    assert format_change([99.7, 100, 12.6], 0, "%") == "99 → 100 → 13%"


def test_bars_hold_exactly_the_features_that_they_count(evidence):
    rsds = [rsd(side.intensities[QCS]) for side in evidence.tables]
    bins = quality_view(evidence, "bins", TASK, RsdBasis.FITTED).figure.panels[0].layers
    for bars, expected in zip(bins, rsds, strict=True):
        edges = [*range(0, 10 * len(bars.y), 10), np.inf]
        assert_array_equal(bars.y, np.histogram(expected, edges)[0])
        assert_array_equal(bars.groups[2].ids, np.flatnonzero((expected >= 20) & (expected < 30)))
    fifths = pd.qcut(np.median(STUDY.intensities[QCS], axis=0), 5, labels=False)
    panels = quality_view(evidence, "abundance", TASK, RsdBasis.FITTED).figure.panels
    for panel, expected in zip(panels, rsds, strict=True):
        for grade, bars in enumerate(panel.layers):
            for fifth, group in enumerate(bars.groups):
                members = (fifths == fifth) & (np.minimum(expected // 10, 4) == grade)
                assert_array_equal(group.ids, np.flatnonzero(members))
    layers = quality_view(evidence, "cumulative", TASK, RsdBasis.FITTED).figure.panels[0].layers
    for curve, expected in zip(layers[::2], rsds, strict=True):
        assert_allclose(curve.y, 100 * stats.ecdf(expected).cdf.evaluate(curve.x))


@pytest.mark.parametrize("features", [30, 150], ids=["full solver", "truncated solver"])
def test_pca_matches_a_full_decomposition(features):
    study = simulated(features=features, samples=30, blanks=1)
    evidence, rows = evidence_of(study), [i.id for i in study.injections if i.type != "blank"]
    for side, found in zip(evidence.tables, principal_components(evidence, TASK), strict=True):
        left, values, right = np.linalg.svd(stats.zscore(side.intensities[rows], ddof=1), False)
        assert_same_axes(found.scores, left[:, :2] * values[:2])
        assert_same_axes(found.loadings, right[:2].T)
        assert_allclose(found.explained, 100 * values[:2] ** 2 / np.sum(values**2))


def test_further_components_of_the_logarithms_match_a_full_decomposition(evidence):
    found = principal_components(evidence, TASK, PcaChoice((2, 4), log=True))[0]
    left, values, _ = np.linalg.svd(stats.zscore(np.log(STUDY.intensities[USED]), ddof=1), False)
    assert_same_axes(found.scores, (left * values)[:, [2, 4]])


def test_hotellings_ellipse_holds_95_percent_of_normal_scores(evidence):
    scores = np.random.default_rng(0).normal(0, [5, 2], (20_000, 2))
    radii = replace(principal_components(evidence, TASK)[0], scores=scores).hotelling_radii()
    assert np.mean(((scores / radii) ** 2).sum(axis=1) < 1) == pytest.approx(0.95, abs=0.005)


def test_replicates_within_a_batch_make_no_batch_effect():
    study = simulated(features=200, batches=8, samples=12, drift=0, batch_step=0, affected=0)
    triplets = rows_of(study, "sample").reshape(-1, 3)
    study = with_values(study, triplets, study.intensities[triplets[:, :1]])
    study = study.with_injections(
        replace(study.injections[row], name=f"S{n}")
        for n, rows in enumerate(triplets)
        for row in rows
    )
    assert abs(np.mean(evidence_of(study, "none").result.metrics.batch_share)) < 3


def test_the_projection_and_its_distances_use_the_raw_qcs_model_for_both_tables(evidence):
    qcs = STUDY.intensities[QCS]
    model = PCA(2, svd_solver="full").fit(stats.zscore(qcs, ddof=1))
    bars = quality_view(evidence, "distances", TASK).figure.panels[1].layers
    for side, found, bar in zip(evidence.tables, projections(evidence, TASK), bars, strict=True):
        expected = model.transform(stats.zmap(side.intensities, qcs, ddof=1))
        assert_allclose(found.scores, expected[USED], atol=1e-8)
        kinds = QCS, rows_of(STUDY, "reference"), SAMPLES
        assert_allclose(bar.y, [np.median(pdist(expected[rows])) for rows in kinds])


def test_boxes_and_heat_map_hold_auto_scaled_values(evidence):
    places, boxes = qc_boxes(evidence, TASK)
    cells, raw_sd = deviations(evidence, TASK), STUDY.intensities[USED].std(axis=0, ddof=1)
    assert_array_equal(STUDY.run.rows[places], QCS)
    for side, levels, values in zip(evidence.tables, boxes, cells.tables, strict=True):
        scaled = stats.zscore(side.intensities[QCS], ddof=1)
        assert_allclose(levels, np.percentile(scaled, [5, 25, 50, 75, 95], axis=1).T)
        expected = (side.intensities[USED] - side.intensities[USED].mean(axis=0)) / raw_sd
        assert_allclose(values, expected.T[cells.columns])


def test_row_order_and_excluded_injections_change_nothing():
    def figures(study):
        evidence = BeforeAfter.of(study)
        return headlines(evidence, TASK)[0].cells(), principal_components(evidence, TASK)[0].scores

    rest = np.delete(np.arange(len(STUDY.injections)), QCS[2])
    wild = with_values(STUDY, QCS[2], 1e12)
    cells, scores = figures(Exclude((STUDY.injections[QCS[2]].id,)).apply(wild))
    expected_cells, expected_scores = figures(with_rows(STUDY, rest[::-1]))
    assert cells == expected_cells
    assert_allclose(scores, expected_scores)


def test_a_large_table_is_drawn_from_and_says_so(monkeypatch):
    monkeypatch.setattr(scaling, "MAX_CELLS", 10 * len(USED))
    shown = quality_view(evidence_of(STUDY), "loadings", TASK)
    raw, corrected = (panel.layers[0].ids for panel in shown.figure.panels)
    assert len(raw) == 10
    assert_array_equal(raw, corrected)
    assert "A random 10 of the 30 features" in shown.caption


def test_the_forest_map_parts_batches_only_while_they_differ(monkeypatch):
    monkeypatch.setattr(forests, "MAP_TREES", 100)
    study = simulated(features=30, samples=24, batch_step=0.8, drift=0.1)
    chosen, maps = forests.forest_maps(evidence_of(study), TASK)
    batches = [study.run.injections[place].batch for place in chosen.places]
    raw, corrected = (silhouette_score(xy, batches) for xy in maps)
    assert raw > 0.6
    assert corrected < 0.1


def test_batch_prediction_matches_scikit_learn_and_falls_to_chance(monkeypatch):
    monkeypatch.setattr(forests, "BATCH_TREES", 30)
    run = simulate(Scenario(features=20, samples=40, batch_step=0.6))
    result = replace(evidence_of(run.study).result, intensities=run.truth)
    test, (raw, true) = forests.predict_batches(BeforeAfter.of(run.study, result), TASK)
    table = stats.zscore(run.truth[rows_of(run.study, "sample")], ddof=1)
    forest = RandomForestClassifier(30, random_state=0, class_weight="balanced")
    guessed = cross_val_predict(forest, table, test.batches, cv=PredefinedSplit(test.folds))
    assert_allclose(true.accuracy, 100 * balanced_accuracy_score(test.batches, guessed))
    assert raw.accuracy > 95
    assert abs(true.accuracy - test.chance) < 12


def test_replicates_are_hidden_from_the_forest_together(small_forests):
    twins = STUDY.with_injections(
        replace(STUDY.injections[row], name=f"subject {n // 2}") for n, row in enumerate(SAMPLES)
    )
    test, _ = forests.predict_batches(BeforeAfter.of(twins), TASK)
    assert_array_equal(test.folds[::2], test.folds[1::2])
    assert len(set(test.folds)) == 5


def test_a_cancelled_view_stops_and_leaves_nothing_half_done(small_forests):
    evidence, shares = BeforeAfter.of(STUDY), []
    with pytest.raises(Cancelled):
        quality_view(evidence, "batch", Task(shares.append, lambda: len(shares) > 2))
    again, fresh = (
        forests.predict_batches(e, TASK)[1][0] for e in (evidence, BeforeAfter.of(STUDY))
    )
    assert_array_equal(again.importance, fresh.importance)


def test_any_column_colours_every_injection_once():
    injections = tuple(replace(i, meta=(f"{20 + i.id},5", "")) for i in STUDY.injections)
    study = replace(STUDY, injections=injections, meta_columns=("age", "empty"))
    assert list(colouring_choices(study).values()) == ["Type", "Batch", "Run order", "Group", "Age"]
    for key in colouring_choices(study):
        figure = quality_view(BeforeAfter.of(study), "pca", TASK, colour=key).figure
        layers = [layer for layer in figure.panels[0].layers[1:] if len(layer.x)]
        assert_array_equal(np.sort(np.concatenate([layer.ids for layer in layers])), USED)
    assert figure.colours.label == "age"
    assert_allclose(layers[0].values, layers[0].ids + 20.5)


RSD_VIEWS = {key for key, view in VIEWS.items() if view.has_basis}
ON_QCS, ON_BATCHES = {"projection", "boxes"}, {"batch", "batch-effect"}
MULTIVARIATE = set(VIEWS) - RSD_VIEWS - {"dashboard", "batch-effect", "missing"}
FEW = [[1, 2, 4, 3, 5], [9, 7, 8, 5, 6], [2, 2, 3, 1, 4]]
HARD = {
    "gaps": (simulated(samples=12, missing=0.3), set()),
    "one batch": (simulated(batches=1, samples=12), ON_BATCHES),
    "no QCs": (with_rows(STUDY, SAMPLES), RSD_VIEWS | ON_QCS),
    "only QCs": (with_rows(STUDY, QCS), ON_BATCHES | {"missing"}),
    "five injections, no m/z": (drawn("qsqsq", *FEW), ON_BATCHES | {"abundance", "map"}),
    "one of each": (drawn("qs", [1, 2], [3, 4], [5, 7]), set(VIEWS) - {"missing"}),
    "one feature": (STUDY.with_features(np.array([0])), MULTIVARIATE | {"abundance"}),
    "constant": (with_values(STUDY, ..., 5.0), MULTIVARIATE),
    "nothing detected": (with_values(STUDY, ..., 0.0), set(VIEWS) - {"missing"}),
    "never in the QCs": (
        with_values(with_rows(STUDY, np.r_[QCS, SAMPLES]), slice(len(QCS)), 0.0),
        RSD_VIEWS | ON_QCS,
    ),
    "huge values": (replace(STUDY, intensities=STUDY.intensities * 1e290), set()),
}


@pytest.mark.parametrize("corrected", [False, True], ids=["raw", "corrected"])
@pytest.mark.parametrize("case", HARD)
def test_each_view_works_or_says_what_it_needs(case, corrected, small_forests):
    study, lacking = HARD[case]
    evidence = evidence_of(study, "none") if corrected else BeforeAfter.of(study)
    views = {key: quality_view(evidence, key, TASK) for key in VIEWS}
    if not corrected:  # The dashboard then shows the cumulative RSD.
        lacking = lacking | {"change"} | ({"dashboard"} if "cumulative" in lacking else set())
    assert {key for key in views if views[key].why_unavailable} == lacking
    for shown in views.values():
        if shown.figure is None:
            assert "needs" in shown.why_unavailable
            continue
        assert shown.caption
        assert "nan" not in shown.caption.split()
        for panel in shown.figure.panels:
            for low, high in (
                panel.x_range or shown.figure.x_range,
                panel.y_range or shown.figure.y_range,
            ):
                assert -np.inf < low < high < np.inf
