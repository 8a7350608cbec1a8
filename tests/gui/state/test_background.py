"""The helper for values that are computed in the background."""

import math
import threading

import pytest
from PySide6.QtCore import QObject

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job, JobRunner


@pytest.fixture
def value(qtbot):
    owner = QObject()
    jobs = JobRunner(owner)
    yield BackgroundValue(jobs, owner, slow_ms=10)
    jobs.close()


def held(gate, answer, done=lambda answer: None):
    """A job that answers once the gate is set."""

    def work(task):
        while not gate.wait(0.005):
            task.check()
        return answer

    return Job(work, done)


def test_only_a_new_key_starts_work_and_a_slow_stale_value_is_not_shown(value, qtbot):
    gate = threading.Event()
    value.request("a", Job(lambda task: 1))
    qtbot.waitUntil(lambda: value.value == 1)
    value.request("a", Job(lambda task: 2))
    assert not value.is_stale
    value.request("b", held(gate, 3))
    assert value.is_running
    assert value.value_to_show == 1
    qtbot.waitUntil(lambda: value.value_to_show is None)
    gate.set()
    qtbot.waitUntil(lambda: value.value_to_show == 3)


@pytest.mark.parametrize(("spare_seconds", "expected"), [(0, [3]), (math.inf, [1, 3])])
def test_the_newest_job_wins(value, qtbot, spare_seconds, expected):
    gate, answers = threading.Event(), []
    for answer in (1, 2, 3):
        value.start(held(gate, answer, answers.append), spare_seconds)
    gate.set()
    qtbot.waitUntil(lambda: not value.is_stale)
    assert answers == expected


def test_a_failure_stays_until_it_is_retried(value, qtbot):
    problems = ["The drive is gone."]

    def work(task):
        if problems:
            raise DriftwellError(problems.pop())
        return 1

    value.request("a", Job(work))
    qtbot.waitUntil(lambda: value.has_failed)
    value.request("a", Job(work))
    assert value.is_stopped
    value.retry()
    qtbot.waitUntil(lambda: value.value_to_show == 1)
    assert not value.has_failed
