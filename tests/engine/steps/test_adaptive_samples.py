"""What the adaptive method does for the samples: biology kept, batches bridged and levelled."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ttest_ind

from driftwell.engine import DriftwellError, Recipe, Step
from driftwell.engine.pipeline.held_out import relabel_as_samples
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.status import Outcome, comparable
from driftwell.engine.study.design import Design
from driftwell.engine.study.edits import Exclude
from driftwell.engine.study.simulation import Scenario, simulate
from support.studies import rows_of, run_method, with_values

FOLD = np.log(1.5)


def made(**changes):
    scenario = {"features": 40, "batches": 4, "samples": 40, "noise": 0.05, "affected": 0}
    return simulate(Scenario(**{**scenario, **changes}))


def times(study, logs):
    return replace(study, intensities=study.intensities * np.exp(logs))


def with_column(study, heading, cells):
    """`cells` maps rows to their text."""
    injections = tuple(
        replace(each, meta=(*each.meta, cells.get(row, "")))
        for row, each in enumerate(study.injections)
    )
    return replace(study, injections=injections, meta_columns=(*study.meta_columns, heading))


def batch_numbers(study):
    return np.array([int(each.batch) - 1 for each in study.injections])


def logs_of(study, **settings):
    return np.log(run_method(study, "adaptive", **settings).intensities)


def batch_error(run, study, rows=None, **settings):
    """The scatter between batches of the samples' mean error against the truth."""
    rows = rows_of(study, "sample") if rows is None else rows
    errors, batch = (
        (logs_of(study, **settings) - np.log(run.truth))[rows],
        batch_numbers(study)[rows],
    )
    return np.sqrt(np.var([errors[batch == b].mean(axis=0) for b in set(batch)], axis=0).mean())


def warnings_of(study, method="adaptive", **settings):
    return " ".join(recipe_warnings(study, Recipe([Step(method, settings)])))


class TestBiology:
    """Each family of five features shares a technical error, just where an effect is planted."""

    study, rng = made(samples=100, biological_spread=0.15).study, np.random.default_rng(0)
    count = len(study.injections)
    study = times(study, np.repeat(rng.normal(0, 0.25, (count, 8)), 5, axis=1))
    study = times(study, rng.normal(0, 0.2, (count, 1)))
    samples = rows_of(study, "sample")
    is_case = rng.random(len(samples)) < 0.5

    def kept(self, study, **settings):
        effect = np.zeros(study.intensities.shape)
        effect[self.samples[self.is_case], :5] = FOLD
        shift = (logs_of(times(study, effect), **settings) - logs_of(study, **settings))[
            self.samples
        ]
        return (shift[self.is_case].mean(axis=0) - shift[~self.is_case].mean(axis=0)) / FOLD

    def test_an_unnamed_effect_is_kept_unless_the_strong_setting_is_chosen(self):
        careful, strong = self.kept(self.study), self.kept(self.study, strength="strong")
        assert careful[:5].mean() > 0.95
        assert np.sqrt(np.mean(careful[5:] ** 2)) < 0.05
        assert 0.7 < strong[:5].mean() < 0.95
        assert "a quarter of an effect" in warnings_of(self.study, strength="strong")

    @pytest.mark.parametrize("named_by", ["setting", "design"])
    def test_a_named_effect_is_kept_even_at_full_strength(self, named_by):
        cells = dict(zip(self.samples.tolist(), map(str, self.is_case), strict=True))
        study, settings = with_column(self.study, "Diet", cells), {"protect": "group,meta:diet"}
        if named_by == "design":
            study, settings = replace(study, design=Design(biology=("Diet",))), {}
        assert self.kept(study, strength="strong", **settings)[:5].mean() > 0.98

    def test_a_column_that_the_study_lacks_is_refused(self):
        with pytest.raises(DriftwellError, match=r"protect the column .*age"):
            run_method(self.study, "adaptive", protect="age")


class TestRandomised:
    run = made(features=100)
    samples, batch = rows_of(run.study, "sample"), batch_numbers(run.study)
    is_sample = np.isin(np.arange(len(batch)), samples)[:, None]
    offset = times(run.study, np.random.default_rng(0).normal(0, 0.3, (4, 100))[batch] * is_sample)

    def test_batches_are_levelled_only_if_they_were_dealt_at_random(self):
        errors = [
            batch_error(self.run, replace(self.offset, design=design))
            for design in (Design(), Design(random_order=True), Design(random_batches=True))
        ]
        assert errors[1] == pytest.approx(errors[0], rel=0.01)
        assert errors[2] < 0.25 * errors[0]

    def test_drift_is_learnt_from_samples_only_if_their_order_was_random(self):
        place = self.run.study.run.order % (len(self.batch) / 4)
        study = times(self.run.study, (place / place.max())[:, None] * self.is_sample)
        slopes = [
            np.polyfit(place[self.samples], logs_of(replace(study, design=design))[self.samples], 1)
            for design in (Design(), Design(random_batches=True), Design(random_order=True))
        ]
        unanswered, batches, order = (slope[0].mean() * place.max() for slope in slopes)
        assert min(unanswered, batches) > 0.6
        assert abs(order) < 0.15

    def test_the_setting_means_both_answers(self):
        both = replace(self.offset, design=Design(True, True))
        assert_array_equal(logs_of(both), logs_of(self.offset, randomised=True))

    def test_a_group_that_is_uneven_over_batches_gains_no_false_hits_and_loses_no_effect(self):
        share = np.where(self.batch[self.samples] % 2, 0.75, 0.25)
        is_case = np.random.default_rng(0).random(len(share)) < share
        study = self.offset.with_injections(
            replace(self.offset.injections[row], group=str(case))
            for row, case in zip(self.samples, is_case, strict=True)
        )
        effect = np.zeros(study.intensities.shape)
        effect[self.samples[is_case], :10] = FOLD
        plain, planted = (
            logs_of(each, randomised=True)[self.samples] for each in (study, times(study, effect))
        )
        assert np.mean(ttest_ind(plain[is_case], plain[~is_case]).pvalue < 0.05) < 0.09
        shift = (planted - plain)[:, :10]
        assert shift[is_case].mean() - shift[~is_case].mean() > 0.97 * FOLD


class TestBridges:
    run = made(references=4)
    qcs, batch = rows_of(run.study, "qc"), batch_numbers(run.study)
    later = qcs[batch[qcs] >= 2]
    difference = np.exp(np.random.default_rng(0).normal(0, 0.4, 40))
    changed = with_values(run.study, later, run.study.intensities[later] * difference)
    pools = dict.fromkeys(qcs.tolist(), "A") | dict.fromkeys(later.tolist(), "B")
    two_pools = with_column(changed, "material", pools)

    def used(self, study, **settings):
        materials = METHODS["adaptive"].materials_used(study, Step("adaptive", settings).settings)
        return {material.type.value for material in materials}

    def test_references_stay_independent_unless_they_are_needed_or_asked_for(self):
        assert self.used(self.run.study) == self.used(self.two_pools, bridges="none") == {"qc"}
        assert self.used(self.two_pools) == {"qc", "reference"}
        assert self.used(self.run.study, bridges="all") == {"qc", "reference"}

    def test_references_link_a_new_pool(self):
        assert batch_error(self.run, self.changed) > 0.15
        assert batch_error(self.run, self.two_pools) < 0.04
        statuses = run_method(self.two_pools, "adaptive").statuses
        assert np.all(statuses["outcome"] == [Outcome.FITTED] * 2 + [Outcome.BRIDGED] * 2)
        assert "no longer an independent check" in warnings_of(self.two_pools)

    def test_references_link_a_batch_without_qcs(self):
        study = Exclude(tuple(rows_of(self.run.study, "qc", "2").tolist())).apply(self.run.study)
        assert batch_error(self.run, study) < 0.4 * batch_error(self.run, study, bridges="none")
        assert np.all(run_method(study, "adaptive").statuses["outcome"][:, 1] == Outcome.BRIDGED)

    def test_repeated_specimens_find_an_offset_that_the_pool_does_not_share(self):
        study, samples = self.run.study, rows_of(self.run.study, "sample").reshape(4, -1)
        repeats, truth = samples[:, ::5], self.run.truth
        logs = np.zeros(truth.shape)
        logs[repeats] = np.log(truth[repeats[0]] / truth[repeats])
        logs[repeats] += np.random.default_rng(1).normal(0, 0.05, logs[repeats].shape)
        logs[samples] += np.random.default_rng(2).normal(0, 0.25, (4, 1, 40))
        logs[repeats[1, 0]] -= 4  # A failed injection.
        names = {int(row): f"P{n}" for rows in repeats for n, row in enumerate(rows)}
        study, others = (
            with_column(times(study, logs), "material", names),
            np.setdiff1d(samples, repeats),
        )
        assert batch_error(self.run, study, others) < 0.2 * batch_error(
            self.run, study, others, bridges="none"
        )

    def test_pools_that_share_a_batch_link_themselves(self):
        later = np.r_[rows_of(self.run.study, "qc", "2")[1::2], self.later]
        study = with_values(
            self.run.study, later, self.run.study.intensities[later] * self.difference
        )
        study = with_column(study, "material", self.pools | dict.fromkeys(later.tolist(), "B"))
        assert self.used(study) == {"qc"}
        assert batch_error(self.run, study) < 0.3 * batch_error(self.run, self.changed)

    @pytest.mark.parametrize(
        ("method", "settings"), [("adaptive", {"bridges": "none"}), ("loess", {})]
    )
    def test_a_new_pool_that_nothing_links_is_never_silent(self, method, settings):
        statuses = run_method(self.two_pools, method, **settings).statuses
        assert np.all(statuses["outcome"][:, 2:] == Outcome.OTHER_POOL)
        assert not comparable(statuses).any()
        assert "pool" in warnings_of(self.two_pools, method, **settings)

    def test_a_hidden_qc_cannot_be_recognised_by_its_material(self):
        hidden = relabel_as_samples(self.two_pools, self.qcs[1::3])
        assert not np.isin(
            self.qcs[1::3], np.concatenate([m.places for m in hidden.materials])
        ).any()

    def test_naming_the_one_pool_changes_nothing(self):
        named = with_column(self.run.study, "material", dict.fromkeys(self.qcs.tolist(), "A"))
        assert_allclose(logs_of(named), logs_of(self.run.study))
