import json
from dataclasses import replace

import numpy as np
import pytest

from driftwell.engine import Cancelled, Recipe, Step, correct, save_recipe
from driftwell.engine.analysis.method_comparison.scoring import SLOW_FEATURES, compare
from driftwell.engine.pipeline.planted_effect import PlantedEffect
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.contract import Fit
from driftwell.engine.steps.drift_curves.linear import Linear
from driftwell.engine.study.design import Design
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.material_editing import specimens_from_column_edit
from driftwell.engine.study.simulation import Shape
from support.studies import rows_of, simulated, with_rows, with_values, write_study

STUDY = simulated(features=30, references=3)
NOTHING = Recipe([Step("none")])


class Interpolating(Linear):
    id = name = "interpolating"

    def fit(self, block, settings):
        order, qcs = block.run.order, block.run.qcs
        curve = np.array([np.interp(order, order[qcs], row[qcs]) for row in block.values])
        return replace(super().fit(block, settings), curve=curve)


class Shrinking(Linear):
    """Leaves this power of each value's deviation from the method's own curve."""

    id = name = "shrinking"
    left = 0.01

    def fit(self, block, settings):
        fit = METHODS["qc-rsc"].fit(block, Step("qc-rsc").settings)
        curve = block.values / (block.values / fit.curve) ** self.left
        return Fit(curve, fit.level, fit.used_qcs, clamp_to_qc_range=False)


class HarmingReferences(Linear):
    id = name = "harming"

    def fit(self, block, settings):
        fit = METHODS["qc-rsc"].fit(block, Step("qc-rsc").settings)
        references = block.run.of_type(InjectionType.REFERENCE)
        return replace(fit, curve=fit.curve * np.where(references, 1 + block.run.order % 3, 1))


@pytest.fixture
def among(monkeypatch):
    """Compare only these methods, named or made up, besides no correction."""

    def among(study, *methods, recipe=NOTHING, **options):
        entrants = [METHODS[m] if isinstance(m, str) else m for m in ("none", *methods)]
        for method in entrants:
            monkeypatch.setitem(METHODS, method.id, method)
        listed = {method.id: method for method in entrants}
        monkeypatch.setattr("driftwell.engine.analysis.method_comparison.scoring.METHODS", listed)
        comparison = compare(study, recipe, options.pop("task", Task()), **options)
        return comparison, {score.step.method: score for score in comparison.scores}

    return among


def with_rsd(score, rsd, **figures):
    """The score with these held-out RSDs, of a method that leaves the samples faultless."""
    faultless = {key: np.zeros(len(rsd)) for key in ("batch_share", "harmed")}
    cut = {key: values[: len(rsd)] for key, values in score.figures.items()}
    given = {key: np.full(len(rsd), value, float) for key, value in figures.items()}
    return replace(score, figures=cut | faultless | {"held_out_rsd": rsd} | given)


def test_a_curve_through_every_qc_does_not_win(among):
    comparison, scores = among(simulated(features=30, noise=0.1), Interpolating(), "qc-rsc")
    assert scores["interpolating"].summaries["fitted_rsd"] < 1e-9
    assert comparison.recommended is scores["qc-rsc"]


@pytest.mark.parametrize("left", [0.01, 0.5, 0.94])
def test_shrinking_everything_towards_the_mean_does_not_win(among, left):
    cheat = Shrinking()
    cheat.left = left
    comparison, scores = among(STUDY, cheat, "qc-rsc")
    shrunk, honest = scores["shrinking"], scores["qc-rsc"]
    assert shrunk.summaries["held_out_rsd"] < honest.summaries["held_out_rsd"]
    assert shrunk.min_kept == pytest.approx(100 * left)
    assert comparison.ranking == (honest, scores["none"], shrunk)
    assert comparison.remark(shrunk).startswith("Keeps only")


def test_shrinking_too_little_to_be_barred_gains_nothing(among):
    cheat = Shrinking()
    cheat.left, cheat.complexity = 0.96, 4
    comparison, scores = among(STUDY, cheat, "qc-rsc")
    assert not comparison.why_disqualified(scores["shrinking"])
    assert comparison.recommended is scores["qc-rsc"]


def test_a_method_that_worsens_the_references_is_never_recommended(among):
    comparison, scores = among(STUDY, HarmingReferences())
    assert (
        scores["harming"].summaries["held_out_rsd"] < scores["none"].summaries["held_out_rsd"] / 2
    )
    assert comparison.recommended is scores["none"]
    assert comparison.remark(scores["harming"]) == "Makes the references worse"


@pytest.mark.parametrize("seed", range(3))
def test_no_correction_wins_without_drift(among, seed):
    study = simulated(features=60, drift=0, batch_step=0, seed=seed)
    comparison, _ = among(study, "batch-ratio", "linear", "qc-rsc", "loess", "svr", "combat")
    assert comparison.recommendation().startswith("Use no correction")


@pytest.mark.parametrize(
    ("changes", "winner"),
    [
        ({"drift": 0}, "batch-ratio"),
        ({"shapes": (Shape.LINEAR,), "drift": 0.2}, "linear"),
        ({"shapes": (Shape.WAVE,)}, "qc-rsc"),
    ],
)
def test_the_method_that_suits_the_drift_wins(among, changes, winner):
    comparison, _ = among(simulated(features=40, **changes), "qc-rsc", "linear", "batch-ratio")
    assert comparison.recommended.step.method == winner


@pytest.mark.parametrize(("gain", "winner"), [(0.99, "Linear"), (0.97, "QC-RSC")])
def test_a_tie_goes_to_the_simpler_method(among, gain, winner):
    comparison, scores = among(STUDY, "linear", "qc-rsc")
    rsd = scores["linear"].figures["held_out_rsd"]
    line, rival = with_rsd(scores["linear"], rsd), with_rsd(scores["qc-rsc"], rsd * gain)
    comparison = replace(comparison, scores=(scores["none"], line, rival))
    assert comparison.recommendation().startswith(
        f"Use {winner}: it lowers the median held-out RSD"
    )
    assert ("QC-RSC is about as good" in comparison.recommendation()) == (winner == "Linear")


@pytest.mark.parametrize("half", ["random", "ordered", "batch"])
@pytest.mark.parametrize(("share", "winner"), [(95, "linear"), (94.9, "none")])
def test_the_worst_half_decides(among, half, share, winner):
    comparison, scores = among(STUDY, "linear")
    line = replace(scores["linear"], kept=scores["linear"].kept | {half: share})
    assert replace(comparison, scores=(scores["none"], line)).recommended.step.method == winner


@pytest.mark.parametrize("fault", [{"repeat_rsd": 30}, {"batch_share": 20}, {"harmed": 20}])
def test_the_samples_outweigh_a_small_lead_in_the_qcs(among, fault):
    comparison, scores = among(STUDY, "batch-ratio", "linear")
    rsd, sound = np.full(30, 10.0), {"repeat_rsd": 20}
    rivals = (
        with_rsd(scores["none"], 3 * rsd, **sound),
        with_rsd(scores["batch-ratio"], 0.9 * rsd, **sound | fault),
        with_rsd(scores["linear"], rsd, **sound),
    )
    assert replace(comparison, scores=rivals).recommended.step.method == "linear"


@pytest.mark.parametrize(("answer", "winner"), [(None, "none"), (False, "none"), (True, "combat")])
def test_levelling_the_samples_wins_only_where_they_were_dealt_at_random(among, answer, winner):
    study = replace(simulated(features=30, batch_step=1), design=Design(random_batches=answer))
    comparison, _ = among(study, "combat")
    assert comparison.recommended.step.method == winner


def test_specimens_that_link_the_batches_do_not_judge_the_link(among):
    samples = [STUDY.injections[row] for row in rows_of(STUDY, "sample")]
    study = STUDY.with_injections(replace(i, group=f"p{n % 40}") for n, i in enumerate(samples))
    study = specimens_from_column_edit(study, "group").apply(study)
    comparison, scores = among(study, "adaptive")
    assert "Half of the repeated specimens were hidden" in " ".join(comparison.notes())
    rows = np.array([[samples[n + 40 * b].id for b in range(3)] for n in range(0, 40, 2)])
    variances = np.log(study.intensities[rows]).var(axis=1, ddof=1).mean(axis=0)
    assert scores["none"].summaries["repeat_rsd"] == pytest.approx(100 * np.median(variances**0.5))


def test_the_user_s_own_recipes_join_unless_they_repeat_a_row_or_merge_features(among):
    own = {
        "Same": Recipe([Step("linear")]),
        "Lab": Recipe([Step("pqn"), Step("linear")]),
        "Merged": Recipe([Step("align"), Step("linear")]),
    }
    comparison, _ = among(STUDY, "linear", own=own)
    rows = [(score.name, score.other_steps) for score in comparison.scores]
    assert rows == [("No correction", ""), ("Linear", ""), ("Lab (yours)", METHODS["pqn"].name)]
    assert "Merged" in comparison.notes()[-1]
    rsd = correct(STUDY, own["Lab"], validate=True).held_out.rsd
    assert comparison.scores[2].summaries["under_15"] == pytest.approx(100 * np.mean(rsd < 15))


def test_a_close_call_on_biology_is_the_mean_of_four_plantings(among):
    study = simulated(features=50, drift=0.9, biological_spread=0.5)
    draws = [
        PlantedEffect.of(study, seed=n).percent_kept(Recipe([Step("qc-svrc")]), Task())
        for n in range(4)
    ]
    assert 91 < min(draws[0].values()) < 99
    means = {half: np.mean([draw[half] for draw in draws]) for half in draws[0]}
    assert among(study, "qc-svrc")[1]["qc-svrc"].kept == pytest.approx(means)
    assert means != pytest.approx(draws[0])


def test_a_slow_method_is_scored_on_a_stated_subset(among):
    slow = Interpolating()
    slow.slow = True
    comparison, scores = among(simulated(features=3 * SLOW_FEATURES), slow, "batch-ratio")
    assert scores["interpolating"].features == SLOW_FEATURES
    assert comparison.remark(scores["interpolating"]) == "Recommended; scored on 40 features"
    assert "on 40 features" in comparison.recommendation()


def test_a_quiet_subset_gives_a_slow_method_no_advantage(among):
    comparison, scores = among(STUDY, "linear", "qc-rsc")

    def scored(method, rsd):
        return with_rsd(scores[method], rsd)

    rsd = np.arange(1.0, 31)
    rivals = scored("none", 3 * rsd), scored("linear", rsd), scored("qc-rsc", 1.1 * rsd[:10])
    assert replace(comparison, scores=rivals).recommended.step.method == "linear"


def test_with_too_few_qcs_the_references_judge_or_nothing_does(among):
    comparison, _ = among(simulated(qc_spacing=99, references=4), "linear")
    assert comparison.recommendation().startswith("Use Linear: it lowers the median reference RSD")
    comparison, _ = among(simulated(qc_spacing=99), "linear")
    assert comparison.recommended is None
    assert "not available" in comparison.notes()[0]


def test_without_samples_a_table_wide_method_is_not_trusted(among):
    comparison, scores = among(with_rows(STUDY, rows_of(STUDY, "qc")), "svr", "batch-ratio")
    assert "cannot be shown to keep biology" in comparison.why_disqualified(scores["svr"])
    assert comparison.recommended is scores["batch-ratio"]


def test_methods_are_tried_inside_the_recipe_beside_the_user_s_own_settings(among):
    recipe = Recipe([Step("pqn"), Step("qc-rsc", {"smoothing": 7})])
    comparison, _ = among(STUDY, "qc-rsc", recipe=recipe)
    names = [score.name for score in comparison.scores]
    assert names == ["No correction", "QC-RSC", "QC-RSC, your settings"]
    expected = np.median(correct(STUDY, recipe, validate=True).held_out.rsd)
    assert comparison.scores[2].summaries["held_out_rsd"] == pytest.approx(expected)


def test_an_internal_standard_gets_no_planted_effect_and_keeps_its_name(among):
    study = replace(STUDY, features=features_named(["x"] * 30))
    standard = study.features.distinct_names[PlantedEffect.of(study).study.features.ids[0]]
    recipe = Recipe([Step("internal-standard", {"standards": [standard]})])
    _, scores = among(study, "linear", recipe=recipe)
    assert scores["linear"].min_kept == pytest.approx(100)
    expected = np.median(correct(study, recipe).metrics.qc_rsd)
    assert scores["none"].summaries["fitted_rsd"] == pytest.approx(expected)


def test_biology_lost_by_the_recipe_s_other_steps_is_laid_at_their_door(among):
    qcs = rows_of(STUDY, "qc")
    study = with_values(STUDY, qcs[::2], STUDY.intensities[qcs[::2]] * 4)
    comparison, _ = among(study, "linear", recipe=Recipe([Step("join-batches")]))
    assert "Even with no correction, the recipe keeps only" in comparison.notes()[0]


def test_the_ranking_fills_as_methods_finish_and_can_be_cancelled(among):
    seen, shares = [], []
    among(STUDY, "qc-rsc", "linear", scored=seen.append, task=Task(shares.append))
    assert [(len(c.ranking), c.is_complete) for c in seen] == [(1, False), (2, False), (3, True)]
    assert seen[1].remark(seen[1].recommended) == "Best so far"
    assert np.all(np.diff(shares) > -1e-12)
    seen.clear()
    with pytest.raises(Cancelled):
        among(STUDY, "linear", scored=seen.append, task=Task(cancelled=lambda: bool(seen)))
    assert len(seen) == 1


def test_json_lists_every_method_with_the_recommended_one_first(cli, tmp_path):
    study = simulated(features=6, batches=2, samples=20, qc_spacing=3)
    status, out, _ = cli("compare", write_study(study, tmp_path / "in.csv"), "--json")
    entries = json.loads(out, parse_constant=pytest.fail)
    assert status == 0
    corrections = [method.id for method in METHODS.values() if method.group.corrects]
    assert sorted(entry["method"] for entry in entries) == sorted(corrections)
    assert [entry["recommended"] for entry in entries] == [True] + [False] * (len(entries) - 1)
    for entry in entries:
        assert entry["reference_rsd"] is None
        assert entry["kept"] == min(entry["kept_by_half"].values())
    best = entries[0]
    result = correct(study, Recipe([Step(best["method"], best["settings"])]), validate=True)
    assert best["held_out_rsd"] == pytest.approx(np.median(result.held_out.rsd))
    assert best["fitted_rsd"] == pytest.approx(np.median(result.metrics.qc_rsd))
    assert best["kept"] >= 95


def test_the_printed_ranking_of_a_study_without_qcs(cli, tmp_path):
    study = with_rows(STUDY, np.sort(np.r_[rows_of(STUDY, "sample"), rows_of(STUDY, "reference")]))
    save_recipe(Recipe([Step("sum")]), tmp_path / "lab.json")
    source = write_study(study, tmp_path / "in.csv")
    status, out, err = cli("compare", source, "--recipe", tmp_path / "lab.json")
    heading, *rows, _, sentence = out.splitlines()
    assert status == 0
    expected = "Method Held-out RSD Reference Samples' RSD Batch effect Harmed Biology kept"
    assert heading.split() == expected.split()
    assert all("n/a" in row and f"(with {METHODS['sum'].name})" in row for row in rows)
    assert "Keeps only" in next(row for row in rows if row.startswith("ComBat"))
    assert "reference RSD" in sentence
    assert "not available" in err


def test_an_assumed_order_must_be_confirmed_first(cli, tmp_path):
    source = write_study(replace(STUDY, order_assumed=True), tmp_path / "in.csv")
    status, out, err = cli("compare", source)
    assert (status, out) == (2, "")
    assert "--assume-order" in err
