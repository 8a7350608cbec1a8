from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from driftwell.engine import DriftwellError, Recipe, Step, correct, read_study
from driftwell.engine.planning.run_list import Design, RunList
from driftwell.engine.planning.sample_list import Sample, SampleList, list_text
from driftwell.engine.planning.spacing import Curve, advise, spacing_curve
from driftwell.engine.planning.trials import SPACINGS, Instrument, SimulatedTrials, ThinnedTrials
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.writing.single_sheet import write_sheet
from support.faults import found
from support.studies import drawn, simulated

SAMPLE = InjectionType.SAMPLE


def cohort(*sizes):
    return [Sample(f"P{g}-{n}", f"arm {g}") for g, size in enumerate(sizes) for n in range(size)]


def samples_in(text):
    pasted = SampleList.of(text)
    return [(each.name, each.group) for each in pasted.samples(pasted.guess())]


def test_one_material_is_judged_as_published():
    """Against straight lines fitted here: every fifth injection and both ends are the QCs."""
    time = np.arange(43)
    values = (100 + time) * np.random.default_rng(0).lognormal(0, 0.05, (3, 43))
    curve = spacing_curve(
        SimulatedTrials(drawn("q" * 43, *values), np.ones((43, 3))), "linear", Task()
    )
    qcs = (time % 5 == 0) | (time == 42)
    lines = np.array([np.polyval(np.polyfit(time[qcs], row[qcs], 1), time) for row in values])
    rest = (values / lines)[:, ~qcs]
    assert curve.spacings[0] == 4
    assert_allclose(curve.rsd[0], 100 * rest.std(axis=1, ddof=1) / rest.mean(axis=1))


def test_more_drift_asks_for_more_qcs_and_without_any_the_noise_is_left():
    calm, wild = (SimulatedTrials.of(Instrument(drift, 8, 80)) for drift in (0, 400))
    curves = [spacing_curve(trials, "qc-rsc", Task()) for trials in (calm, wild)]
    assert np.median(curves[0].rsd) == pytest.approx(8, rel=0.15)
    assert advise(curves[1], 15, wild).spacing < advise(curves[0], 15, calm).spacing == 16


def test_thinning_judges_every_spacing_on_the_same_qcs():
    study = simulated(batches=2, samples=64, drift=1.2)
    trials = ThinnedTrials.of(study)
    assert trials.spacings == (4, 9, 14, 19)
    raw, fitted = (spacing_curve(trials, method, Task()).rsd for method in ("none", "qc-rsc"))
    assert_allclose(raw, np.tile(raw[0], (4, 1)))
    assert_allclose(fitted[0], correct(study, Recipe([Step("qc-rsc")]), validate=True).held_out.rsd)
    assert np.median(fitted[0]) < np.median(fitted[-1]) < np.median(raw)


def test_what_cannot_be_thinned_says_why():
    with pytest.raises(DriftwellError, match="too few QCs"):
        ThinnedTrials.of(simulated(samples=12))
    with pytest.raises(DriftwellError, match="run order"):
        ThinnedTrials.of(replace(simulated(), order_assumed=True))


@pytest.mark.parametrize(
    ("shares", "length", "own", "spacing"),
    [
        ((80, 79, 77, 70, 78, 60), 100, False, 8),
        ((60, 80, 79, 50, 40, 30), 100, False, 8),
        ((80, 80, 80, 80, 80, 80), 100, False, 16),
        ((80, 80, 80, 80, 80, 80), 29, False, 6),
        ((9, 5, 5, 0, 0, 0), 100, False, None),
        ((80, 79, 70, 60), 200, True, 9),
        ((80, 79, 78, 60), 200, True, 19),
        ((80, 80, 80, 80), 200, True, 20),
    ],
)
def test_the_advice(shares, length, own, spacing):
    study = drawn("q" * length, np.ones(length))
    trials = ThinnedTrials(study, 10, 1) if own else SimulatedTrials(study, study.intensities)
    rsd = np.where(np.arange(100) < np.array(shares)[:, None], 5.0, np.nan)
    curve = Curve("linear", (9, 19, 29, 39) if own else SPACINGS, rsd)
    assert advise(curve, 15, trials).spacing == spacing


@given(
    st.lists(st.integers(1, 60), min_size=1, max_size=5),
    st.builds(
        Design, *(st.integers(*r) for r in [(1, 12), (5, 100), (0, 3), (1, 3), (0, 2), (0, 99)])
    ),
)
def test_every_run_list_is_whole_bracketed_and_balanced(sizes, design):
    samples = cohort(*sizes)
    rows = RunList.of(samples, design).injections
    assert Counter(Sample(i.name, i.group) for i in rows if i.type is SAMPLE) == Counter(samples)
    assert [i.order for i in rows] == list(range(1, len(rows) + 1))
    batches = [[i for i in rows if i.batch == label] for label in {i.batch for i in rows}]
    blanks, qcs = "b" * design.blanks, "q" * design.bracket
    for batch in batches:
        letters = "".join(i.type.value[0] for i in batch)
        assert letters.startswith(blanks + "c" * design.conditioning + qcs + "s")
        assert letters.endswith("s" + qcs + blanks)
        assert "s" * (design.spacing + 1) not in letters
        assert letters.count("s") <= design.batch_size
    for group in {sample.group for sample in samples}:
        members = [np.array([i.group == group for i in b if i.type is SAMPLE]) for b in batches]
        assert np.ptp([each.sum() for each in members]) <= 1
        for each in members:
            fair = each.mean() * np.arange(1, len(each) + 1)
            assert np.abs(each.cumsum() - fair).max() < 1 + each.mean() * (len(sizes) - 2) + 1e-9


@given(st.lists(st.integers(1, 4), min_size=1, max_size=40), st.integers(4, 50))
def test_a_subjects_samples_run_back_to_back_in_one_batch(visits, size):
    samples = [
        Sample(f"{n}/{v}", f"visit {v}", f"s{n}")
        for n, count in enumerate(visits)
        for v in range(count)
    ]
    rows = [i for i in RunList.of(samples, Design(batch_size=size)).injections if i.type is SAMPLE]
    stretches = groupby(rows, lambda i: (i.batch, i.name.partition("/")[0]))
    assert sorted(len(list(members)) for _, members in stretches) == sorted(visits)
    assert max(Counter(i.batch for i in rows).values()) <= size


def test_the_seed_alone_decides_and_any_sample_can_come_first():
    samples = cohort(4, 4)
    assert RunList.of(samples, Design()) == RunList.of(samples[::-1], Design())
    plans = (RunList.of(samples, Design(seed=seed)).injections for seed in range(400))
    firsts = Counter(next(i.name for i in rows if i.type is SAMPLE) for rows in plans)
    assert len(firsts) == 8
    assert min(firsts.values()) > 30


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_the_list_opens_again_as_a_sample_sheet_and_passes_the_run_check(tmp_path, ending):
    samples = [
        *cohort(40, 25),
        *(Sample(name, "arm 0") for name in ("=1+1", "1-Mar", "007", "Müller, J", "Pool side")),
    ]
    plan, sheet = RunList.of(samples, Design(batch_size=40)), tmp_path / f"list.{ending}"
    write_sheet(plan.sheet(), sheet, Task())
    names = sorted(each.name for each in plan.injections)
    values = np.random.default_rng(0).lognormal(10, 0.05, (20, len(names)))
    table = pd.DataFrame(values, [f"M{n + 100}T50" for n in range(20)], names)
    table.to_csv(tmp_path / "peaks.csv", index_label="feature")
    study = read_study(tmp_path / "peaks.csv", sheet)
    described = [(i.name, i.type, i.batch, i.order, i.group) for i in study.run.injections]
    assert described == [(i.name, i.type, i.batch, i.order, i.group) for i in plan.injections]
    assert found(study) == {}


def paired_list():
    rows = [
        f"{n}{visit[0]}\t{visit}\tP{n}\t{30 + n}" for n in range(12) for visit in ("early", "late")
    ]
    return SampleList.of("\n".join(["Sample\tGroup\tSubject\tScore", *rows]))


def test_the_list_s_other_columns_come_back_with_the_sample_sheet(tmp_path):
    listed = paired_list()
    plan = RunList.of(listed.samples(listed.guess()), Design())
    write_sheet(plan.sheet(), tmp_path / "list.csv", Task())
    names = [each.name for each in plan.injections]
    values = np.random.default_rng(0).lognormal(10, 0.05, (20, len(names)))
    pd.DataFrame(values, columns=names).to_csv(tmp_path / "peaks.csv", index_label="feature")
    study = read_study(tmp_path / "peaks.csv", tmp_path / "list.csv")
    assert study.meta_columns == ("Subject", "Score")
    assert {i.name: i.meta for i in study.injections}["7l"] == ("P7", "37")


@pytest.mark.parametrize(("column", "is_warned"), [(1, True), (2, False)])
def test_keeping_whole_groups_together_is_warned_of(column, is_warned):
    listed = paired_list()
    plan = RunList.of(listed.samples(replace(listed.guess(), subject=column)), Design())
    assert ("groups follow run order" in " ".join(plan.warnings())) == is_warned


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\n\n b \r\n", [("a", ""), ("b", "")]),
        ("a\tx\nb\tx\nc\n", [("a", "x"), ("b", "x"), ("c", "")]),
        ("Sex;Sample ID;Class\nF;a;x\nF;b;y", [("a", "x"), ("b", "y")]),
        ('name,group\n"a, b",x\nc,y', [("a, b", "x"), ("c", "y")]),
        ("Smith, J\nb\nc", [("Smith, J", ""), ("b", ""), ("c", "")]),
        ("\ta\t1.5\tx\n\tb\t2.5\tx\n\t\t\t", [("a", "x"), ("b", "x")]),
        ('"a\nb', [("a", ""), ("b", "")]),
    ],
)
def test_pasted_lists(text, expected):
    assert samples_in(text) == expected


def test_loaded_lists(tmp_path):
    names = ["Müller, J", "Ng, A", "007"]
    pd.DataFrame({"Sample": names}).to_excel(tmp_path / "a.xlsx", index=False)
    assert samples_in(list_text(tmp_path / "a.xlsx")) == [(name, "") for name in names]
    (tmp_path / "a.csv").write_text("Name;Group\nMüller, J;x\nb;y", encoding="cp1252")
    assert samples_in(list_text(tmp_path / "a.csv")) == [("Müller, J", "x"), ("b", "y")]
    (tmp_path / "a.txt").write_text("a\nb\n")
    assert samples_in(list_text(tmp_path / "a.txt")) == [("a", ""), ("b", "")]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ([], "no samples"),
        (["a", ""], "Sample 2 of the list has no name"),
        (["a", "b", "A"], "more than once: 'a'"),
        (["a", "qc001"], "List only the study's samples"),
        (range(19_000), "limit of 20,000"),
    ],
)
def test_lists_that_are_refused(names, words):
    with pytest.raises(DriftwellError, match=words):
        RunList.of([Sample(str(name)) for name in names], Design())


def test_doubtful_plans_are_warned_of():
    assert not RunList.of(cohort(20, 20), Design()).warnings()
    samples = [*cohort(10), Sample("x"), Sample("y", "Arm 0")]
    warnings = " ".join(RunList.of(samples, Design(spacing=30)).warnings())
    assert all(words in warnings for words in ("only 4 QCs", "over 20", "No group", "capitals"))
