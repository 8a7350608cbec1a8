"""A step or filter that the pipeline has never heard of works from its declaration alone."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, correct
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.pipeline.preview import Previewer
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.none import NoCorrection
from support.studies import simulated

STUDY = simulated()


class FirstThree(NoCorrection):
    id = "first-three"
    changes_features = True

    def change_features(self, study, settings, task):
        return Aligned(study.with_features(np.arange(3)))


def test_a_new_step_can_change_the_set_of_features(monkeypatch):
    monkeypatch.setitem(METHODS, FirstThree.id, FirstThree())
    recipe = Recipe([Step(FirstThree.id), Step("linear")])
    whole = correct(STUDY, Recipe([Step("linear")]))
    assert_array_equal(correct(STUDY, recipe).intensities, whole.intensities[:, :3])
    assert len(Previewer().preview(STUDY, recipe, 0, Task()).study.features) == 3
    with pytest.raises(DriftwellError, match="first step"):
        Recipe(reversed(recipe.steps))


def test_a_new_filter_is_one_declaration(monkeypatch):
    usual = FILTERS["detection-rate"]
    limit = replace(usual.limit, name="column")
    declared = replace(usual, limit=limit, figure=lambda data, _: data.study.features.ids * 1.0)
    monkeypatch.setitem(FILTERS, "column", declared)
    result = correct(STUDY, Recipe([Step("none")], filters={"column": 2}))
    assert np.flatnonzero(Screening.of(result, Task()).removed).tolist() == [0, 1, 2]
