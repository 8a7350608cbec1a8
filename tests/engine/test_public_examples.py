"""The examples in the public API's docstrings run, and show what they say."""

import doctest

import pytest

from driftwell import engine
from support.studies import simulated, write_study

PUBLIC = {name: getattr(engine, name) for name in engine.__all__ if name != "__version__"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(simulated(), tmp_path / "peaks.csv")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, PUBLIC, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted
    assert not failed


def test_reprs_stay_short_for_a_large_study():
    study = simulated(features=500)
    recipe = engine.Recipe([engine.Step("linear")], levels=dict.fromkeys(study.feature_names, 1.0))
    result = engine.correct(study, recipe)
    for value in (study, study.run, study.features, recipe, result, result.metrics):
        assert len(repr(value)) < 100
