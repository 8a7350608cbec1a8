import gc
import sys
import weakref

import pytest

from driftwell.engine import Recipe, Step, correct
from driftwell.engine.pipeline import step_runner as stage
from driftwell.gui.shell import housekeeping
from support.studies import simulated


@pytest.fixture
def kept_house(opened, monkeypatch):
    interval = sys.getswitchinterval()
    monkeypatch.setattr(housekeeping, "warm_up", lambda task: None)
    housekeeping.Housekeeping(opened.window.session)
    yield opened
    sys.setswitchinterval(interval)


def test_a_closed_project_gives_its_tables_back(kept_house, qtbot):
    app = kept_house
    app.press("Correct all")
    for tab in app.tabs():
        app.click_tab(tab)
    tables = app.document.study.intensities, app.document.current.result.intensities
    tables = [weakref.ref(table) for table in tables]
    app.answer("Don't save")
    app.menu("File", "Close project")
    qtbot.waitUntil(lambda: all(table() is None for table in tables), timeout=20_000)


def test_validation_leaves_no_table_to_the_garbage_collector(monkeypatch):
    made, correct_table = [], stage.PreparedStep.correct_table

    def noting(*arguments):
        output = correct_table(*arguments)
        assert sum(table() is not None for table in made) <= 2  # The result, and the first fold.
        made.append(weakref.ref(output.table))
        return output

    study, recipe = simulated(), Recipe([Step("linear")])
    monkeypatch.setattr(stage.PreparedStep, "correct_table", noting)
    gc.disable()
    try:
        result = correct(study, recipe, validate=True, workers=1)
        assert [table() is result.intensities for table in made if table() is not None] == [True]
    finally:
        gc.enable()
    assert len(made) == 1 + 5 + 4  # The result, the folds, and the runs that plant an effect.
