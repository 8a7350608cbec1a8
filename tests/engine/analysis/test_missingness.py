from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from driftwell.engine.analysis.quality.missingness import Missingness
from driftwell.engine.figures.quality.missing import missingness_figure
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from support.studies import drawn, run_method

GAP = np.nan
DRAWN = drawn("qsss qssss", [1] * 9, [GAP, 0, GAP, GAP, 1, 0, 0, 0, 1], [1, 1, 1, 1, 1, 0, 1, 1, 0])
STUDY = Exclude((8,)).apply(
    DRAWN.with_injections(replace(i, group="ab"[i.id % 2]) for i in DRAWN.injections)
)


def test_zeros_and_gaps_are_counted_in_the_included_samples():
    found = Missingness.of(STUDY, Task())
    assert_allclose(found.by_feature, [0, 100, 100 / 6])
    assert_allclose(found.by_feature, run_method(STUDY, "none").raw_metrics.sample_missing)
    assert_allclose(found.by_injection * 3 / 100, [1, 1, 1, 1, 0, 2, 1, 1, 1])
    assert [each.missing for each in found.by_batch()] == pytest.approx([100 / 3, 400 / 9])
    assert found.sentence() == (
        "In the samples, 38.9% of the values are missing. "
        "1 of 3 features is missing in over 80% of the samples."
    )


def test_only_the_chosen_features_count_and_groups_have_their_own_share():
    groups = ["", *"aaa", "", *"bbbb"]
    study = DRAWN.with_injections(replace(i, group=groups[i.id]) for i in DRAWN.injections)
    found = Missingness.of(study, Task(), np.array([True, False, True]))
    assert found.by_group() == [("a", 3, 0), ("b", 4, 25)]
    figure = missingness_figure(found)
    assert len(figure.panels) == 4
    bars = figure.panels[0].layers[0]
    assert [group.ids.tolist() for group in bars.groups][:3] == [[0], [], [2]]
