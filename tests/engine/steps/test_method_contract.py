"""What every method must do. A method joins this suite by being listed in `METHODS`.

Each is run with its defaults, and again in each mode that changes its scope or its speed.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Cancelled, DriftwellError, Recipe, Step, correct
from driftwell.engine.pipeline.preview import Previewer
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.contract import Group, Scope
from driftwell.engine.steps.settings import Choice, Number, Switch, TunableNumber
from driftwell.engine.steps.status import Flag, Outcome, Reason, comparable, is_valid
from driftwell.engine.study.edits import Exclude, SetType
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.simulation import Scenario, simulate
from support.methods import equipped, modes, step_for
from support.studies import drawn, rows_of, simulated, with_rows, with_values

STUDY = equipped(simulated(references=3, blanks=1, conditioning=1))
QCS = rows_of(STUDY, "qc")
MIDDLE_QCS = rows_of(STUDY, "qc", "2")
OWN_CURVE = (Outcome.FITTED, Outcome.DIVIDED, Outcome.NO_GAIN)


@dataclass(frozen=True)
class Mode:
    id: str
    settings: dict = field(default_factory=dict)

    @property
    def declared(self):
        return METHODS[self.id]

    @property
    def scope(self):
        return self.declared.scope_for(Step(self.id, self.settings).settings)

    def recipe(self, study):
        return Recipe([step_for(study, self.id, **self.settings)])

    def run(self, study, workers=1):
        return correct(study, self.recipe(study), workers=workers)

    def refuses(self, study):
        """A refusal counts only if it is known beforehand, and running then says the same."""
        if problem := why_not_runnable(study, self.recipe(study)):
            with pytest.raises(DriftwellError) as refusal:
                self.run(study)
            assert str(refusal.value) == problem
        return bool(problem)


MODES = {label: Mode(*mode) for label, mode in modes().items()}


def methods(condition=lambda method: True):
    chosen = [pytest.param(mode, id=label) for label, mode in MODES.items() if condition(mode)]
    return pytest.mark.parametrize("method", chosen)


def as_samples(rows):
    return SetType(tuple(map(int, rows)), InjectionType.SAMPLE).apply(STUDY)


def restarted(study):
    starts = {b.label: study.run.order[b.span.start] for b in study.run.batches}
    return study.with_injections(
        replace(i, order=i.order - starts[i.batch] + 1) for i in study.injections
    )


def split_between_batches():
    """The first two features are one ion, which moved after the first batch."""
    study = with_values(STUDY, (rows_of(STUDY, batch="1"), 1), np.nan)
    study = with_values(study, (np.r_[rows_of(STUDY, batch="2"), rows_of(STUDY, batch="3")], 0), 0)
    mz, rt = study.features.mz.copy(), study.features.rt.copy()
    mz[1], rt[1] = mz[0] + 1e-3, rt[0] + 5
    return replace(study, features=replace(study.features, mz=mz, rt=rt))


def scattered(share, seed):
    return np.random.default_rng(seed).random(STUDY.intensities.shape) < share


HARD_STUDIES = {
    "ordinary": STUDY,
    **{f"batch with {n} QCs": as_samples(MIDDLE_QCS[n:]) for n in range(4)},
    "no QC at a batch's start": as_samples(MIDDLE_QCS[:3]),
    "no QC at a batch's end": as_samples(MIDDLE_QCS[-3:]),
    "constant QCs": with_values(STUDY, QCS, 1000.0),
    "constant table": with_values(STUDY, np.s_[:], 7.0),
    "one QC 1,000 times too high": with_values(STUDY, QCS[15], STUDY.intensities[QCS[15]] * 1e3),
    "first QC 1,000 times too low": with_values(STUDY, QCS[0], STUDY.intensities[QCS[0]] / 1e3),
    "feature absent from a batch": with_values(STUDY, (rows_of(STUDY, batch="2"), 0), np.nan),
    "feature absent from all": with_values(STUDY, np.s_[:, 0], np.nan),
    "feature all zeros": with_values(STUDY, np.s_[:, 0], 0.0),
    "feature in no QC": with_values(STUDY, (QCS, 0), np.nan),
    "empty injection": with_values(STUDY, np.s_[QCS[3] : QCS[3] + 2], np.nan),
    "zeros and gaps": with_values(
        with_values(STUDY, scattered(0.2, 1), 0), scattered(0.2, 2), np.nan
    ),
    "mostly gaps": with_values(STUDY, scattered(0.85, 3), np.nan),
    "negative values": with_values(STUDY, scattered(0.05, 4), -5.0),
    "order that restarts": restarted(STUDY),
    "order with gaps": STUDY.with_injections(
        replace(i, order=i.order**2) for i in STUDY.injections
    ),
    "batch of one injection": STUDY.with_injections([replace(STUDY.injections[-1], batch="4")]),
    "batch all excluded": Exclude(tuple(rows_of(STUDY, batch="2").tolist())).apply(STUDY),
    "feature split between batches": split_between_batches(),
    "QCs only": with_rows(STUDY, QCS),
    "one feature": equipped(simulated(features=1)),
    "one injection": equipped(drawn("q", [5.0])),
}
#: The only cases that a method may refuse. In all others it must fall back and say so.
TOO_LITTLE = ("QCs only", "one feature", "one injection")


def assert_rules_hold(study, result):
    merged = [column for merge in result.merges for column in merge]
    unmerged = np.delete(np.arange(len(study.features)), merged)
    columns = [result.aligned.features.column(each) for each in study.features.ids[unmerged]]
    assert len(result.aligned.features) == len(unmerged) + len(result.merges)
    assert_array_equal(result.aligned.intensities[:, columns], study.intensities[:, unmerged])

    raw, corrected = result.aligned.intensities, result.intensities
    measured = raw > 0
    assert np.all(np.isfinite(corrected[measured]) & (corrected[measured] > 0))
    assert_array_equal(corrected[~measured], raw[~measured])
    statuses = result.statuses
    assert statuses.shape == (raw.shape[1], len(study.run.batches))
    assert is_valid(statuses)
    fell_back = np.isin(statuses["outcome"], (Outcome.LINE, Outcome.LEVEL, Outcome.UNCHANGED))
    assert np.all(statuses["reason"][fell_back] != Reason.NONE)
    for index, batch in enumerate(study.run.batches):
        rows, outcomes = study.run.rows[batch.span], statuses["outcome"][:, index]
        untouched = np.isin(outcomes, (Outcome.UNCHANGED, Outcome.KEPT))
        assert_array_equal(corrected[rows][:, untouched], raw[rows][:, untouched])
        assert_array_equal(outcomes == Outcome.ABSENT, ~measured[rows].any(axis=0))


@methods()
@pytest.mark.parametrize("case", HARD_STUDIES)
def test_nothing_is_lost_invented_or_silent(method, case):
    study = HARD_STUDIES[case]
    raw = study.intensities.copy()
    if not (case in TOO_LITTLE and method.refuses(study)):
        assert_rules_hold(study, method.run(study))
    assert_array_equal(study.intensities, raw)


@st.composite
def small_studies(draw):
    words = draw(st.lists(st.text("qqqssrb", min_size=1, max_size=14), min_size=1, max_size=3))
    layout = "q" + " ".join(words)
    cell = st.one_of(st.floats(1e-3, 1e9), st.sampled_from([0.0, np.nan, 100.0]))
    count = len(layout.replace(" ", ""))
    feature = st.lists(cell, min_size=count, max_size=count)
    return equipped(drawn(layout, *draw(st.lists(feature, min_size=1, max_size=3))))


@methods()
def test_the_rules_hold_for_any_small_study(method):
    refusals = []

    @given(small_studies())
    def check(study):
        refusals.append(method.refuses(study))
        if not refusals[-1]:
            assert_rules_hold(study, method.run(study))

    check()
    assert np.mean(refusals) < 0.5


def extremes(setting):
    match setting:
        case Number() | TunableNumber():
            return [setting.minimum, setting.maximum]
        case Choice():
            return list(setting.options)
        case Switch():
            return [True, False]
    return []


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        (m.id, s.name, value)
        for m in METHODS.values()
        if m.id in MODES
        for s in m.settings
        for value in extremes(s)
    ],
)
def test_the_rules_hold_at_each_setting_s_extremes(method, name, value):
    study = HARD_STUDIES["zeros and gaps"]
    assert_rules_hold(study, Mode(method, {name: value}).run(study))


@methods()
def test_row_order_does_not_matter(method):
    study = restarted(HARD_STUDIES["zeros and gaps"])
    rows = np.random.default_rng(0).permutation(len(study.injections))
    shuffled = method.run(with_rows(study, rows))
    assert_array_equal(shuffled.intensities, method.run(study).intensities[rows])


@methods()
def test_the_order_of_the_features_does_not_matter(method):
    # As if read from another file, in which each feature has the ID of its new column.
    study = HARD_STUDIES["zeros and gaps"]
    columns = np.random.default_rng(0).permutation(len(study.features))
    shuffled = study.with_features(columns)
    shuffled = replace(shuffled, features=replace(shuffled.features, ids=study.features.ids))
    expected, result = method.run(study), correct(shuffled, method.recipe(study), workers=1)
    assert_allclose(result.intensities, expected.intensities[:, columns], rtol=1e-9)
    assert_array_equal(result.statuses, expected.statuses[columns])


@methods()
def test_order_may_restart_in_each_batch(method):
    assert_allclose(
        method.run(restarted(STUDY)).intensities,
        method.run(STUDY).intensities,
        rtol=1e-6,
    )


@methods()
def test_threads_and_chunks_do_not_matter(method, monkeypatch):
    study = HARD_STUDIES["zeros and gaps"]
    together, threaded = method.run(study), method.run(study, workers=3)
    monkeypatch.setattr("driftwell.engine.study.blocks._CHUNK_CELLS", 1)
    for other in (threaded, method.run(study)):
        assert_array_equal(other.intensities, together.intensities)
        assert_array_equal(other.statuses, together.statuses)


@methods()
def test_the_preview_has_the_numbers_of_the_full_run(method):
    result = method.run(STUDY)
    preview = Previewer().preview(STUDY, result.recipe, 5, Task())
    assert_array_equal(preview.corrected.values[0], result.intensities[STUDY.run.rows, 5])
    assert preview.metrics.qc_rsd[0] == result.metrics.qc_rsd[5]


@methods()
@pytest.mark.parametrize("poison", [np.nan, 0.0, 1e300, 1e-300, "wild"])
def test_one_bad_feature_spoils_no_other(method, poison):
    if poison == "wild":
        poison = 10.0 ** np.random.default_rng(0).uniform(-150, 150, len(STUDY.injections))
    study = with_values(STUDY, np.s_[:, 0], poison)
    result, clean = method.run(study), method.run(STUDY)
    assert_rules_hold(study, result)
    if method.scope is Scope.TABLE:
        assert np.median(result.metrics.qc_rsd[1:]) < 1.5 * np.median(clean.metrics.qc_rsd[1:])
        assert np.median(np.abs(result.intensities / clean.intensities - 1)[:, 1:]) < 0.05
    else:
        assert_array_equal(result.intensities[:, 1:], clean.intensities[:, 1:])


@methods()
def test_a_zero_is_treated_as_a_gap(method):
    gaps = scattered(0.15, 5)
    zeros, empties = (method.run(with_values(STUDY, gaps, fill)) for fill in (0, np.nan))
    assert_array_equal(zeros.intensities[~gaps], empties.intensities[~gaps])


@methods()
def test_an_excluded_injection_influences_no_other(method):
    rows = [int(QCS[4]), int(QCS[4]) + 1]
    study = Exclude(tuple(rows)).apply(STUDY)
    wild = with_values(study, rows, study.intensities[rows] * [[1e4], [1e-4]])
    expected, result = method.run(study), method.run(wild)
    assert_rules_hold(wild, result)
    assert_array_equal(
        np.delete(result.intensities, rows, 0), np.delete(expected.intensities, rows, 0)
    )


@methods()
def test_values_come_out_in_their_own_units(method):
    scaled = replace(STUDY, intensities=STUDY.intensities * 1024)
    expected = method.run(STUDY).intensities
    assert_allclose(method.run(scaled).intensities / 1024, expected, rtol=1e-5)
    assert 0.7 < np.median(expected / STUDY.intensities) < 1.4


@methods(lambda m: m.scope is not Scope.TABLE and m.declared.group.corrects)
def test_constant_qcs_change_nothing(method):
    study = HARD_STUDIES["constant QCs"]
    assert_allclose(method.run(study).intensities, study.intensities, rtol=1e-9)


@methods(lambda m: m.declared.min_qcs)
@pytest.mark.parametrize("qcs", range(4))
def test_a_batch_with_few_qcs_steps_down_the_ladder(method, qcs):
    # Without its references, which could stand in for the QCs.
    study = HARD_STUDIES[f"batch with {qcs} QCs"]
    references = (
        rows_of(study, "reference", "2") if method.declared.links_pools else np.array([], int)
    )
    statuses = method.run(Exclude(tuple(references.tolist())).apply(study)).statuses
    # A method that sees other batches may borrow from them, given one QC to show this one's level.
    if qcs < (method.declared.min_qcs if method.scope is Scope.FEATURE_BATCH else 1):
        expected = {0: Outcome.UNCHANGED, 1: Outcome.LEVEL}.get(qcs, Outcome.LINE)
        assert np.all(statuses["outcome"][:, 1] == expected)
        assert np.all(statuses["reason"][:, 1] == Reason.TOO_FEW_QCS)
    assert np.all(statuses["qcs"][:, 1] == qcs)
    assert np.all(statuses["reason"][:, 0] == Reason.NONE)
    assert np.all(np.isin(statuses["outcome"][:, 0], OWN_CURVE))
    assert np.all(comparable(statuses) == (qcs > 0))


@methods(lambda m: m.scope is not Scope.TABLE and m.declared.uses_run_order)
def test_injections_outside_the_qcs_take_the_nearest_value_and_are_flagged(method):
    study = as_samples([*MIDDLE_QCS[:2], *MIDDLE_QCS[-2:]])
    preview = Previewer().preview(study, method.recipe(study), 0, Task())
    curve, span = preview.corrected.curve[0], study.run.batches[1].span
    assert np.all(curve[span.start : MIDDLE_QCS[2]] == curve[MIDDLE_QCS[2]])
    assert np.all(curve[MIDDLE_QCS[-3] : span.stop] == curve[MIDDLE_QCS[-3]])
    flagged = preview.corrected.statuses["flags"][0] & np.uint8(Flag.OUTSIDE_QCS) > 0
    assert flagged.tolist() == [False, True, False]


@methods(lambda m: m.declared.uses_run_order)
def test_it_removes_drift(method):
    run = simulate(Scenario(features=30, families=2, batches=1, samples=80, qc_spacing=4, drift=1))
    samples = rows_of(run.study, "sample")
    before, after = (
        np.median(np.log(table / run.truth)[samples].std(axis=0))
        for table in (run.study.intensities, method.run(equipped(run.study)).intensities)
    )
    assert after < 0.7 * before


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_it_describes_itself_in_lines_that_fit_the_panel(method):
    for line in (method.summary, method.when, method.caution):
        assert line.endswith(".")
        assert len(line) <= 100
    if method.group is Group.CORRELATED:
        assert "remove biology" in method.caution


@methods()
def test_it_reports_progress_and_can_be_cancelled(method):
    recipe, seen = method.recipe(STUDY), []
    correct(STUDY, recipe, workers=2, progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)
    seen.clear()
    with pytest.raises(Cancelled):
        correct(STUDY, recipe, workers=1, progress=seen.append, cancelled=lambda: bool(seen))
    assert len(seen) == 1
