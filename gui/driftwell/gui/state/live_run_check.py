"""Keeping the run check up to date in the background, for the tab and for the notices."""

import math
from dataclasses import replace

from PySide6.QtCore import QObject, QTimer, Signal

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.signals import Signals
from driftwell.engine.pipeline.running import internal_standard_columns
from driftwell.engine.runtime.task import Task
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.project_state import ProjectState


class LiveRunCheck(QObject):
    """Holds the run check. `check` and `signals` are None at first, and briefly lag an edit."""

    changed = Signal()

    def __init__(self, state: ProjectState) -> None:
        super().__init__(state)
        self._state = state
        self._standards: list[int] = []
        self._ticks = state.project.shown.ticked_off
        self._outcome = BackgroundValue[tuple[RunCheck, Signals | None]](state.jobs, self)
        #: Whether the tab is showing. Only then is the whole table added up for its plots.
        self.is_watched = False
        # The timer lets the window draw first, and merges several changes into one check.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._start)
        state.study_changed.connect(self._soon.start)
        state.recipe_changed.connect(self._follow_recipe)
        state.changed.connect(self._follow_ticks)
        self._soon.start()

    @property
    def check(self) -> RunCheck | None:
        return (
            replace(self._outcome.value[0], ticked_off=self._ticks) if self._outcome.value else None
        )

    @property
    def signals(self) -> Signals | None:
        return self._outcome.value[1] if self._outcome.value else None

    @property
    def is_current(self) -> bool:
        """Whether the check is of the study as it is now."""
        return self.check is not None and self.check.study is self._state.study

    def watch(self, watched: bool) -> None:
        """Note whether the Run check tab is showing, and compute its plots' signals if so."""
        self.is_watched = watched
        if watched and not (self.is_current and self.signals):
            self._soon.start()
        self.changed.emit()

    def _follow_ticks(self) -> None:
        if (ticks := self._state.project.shown.ticked_off) != self._ticks:
            self._ticks = ticks
            self.changed.emit()

    def _follow_recipe(self) -> None:
        if (
            internal_standard_columns(self._state.study, self._state.project.recipe)
            != self._standards
        ):
            self._soon.start()

    def _start(self) -> None:
        study, recipe = self._state.study, self._state.project.recipe
        self._standards, watched = internal_standard_columns(study, recipe), self.is_watched
        known = self.signals if self.signals and self.signals.table is study.intensities else None

        def work(task: Task) -> tuple[RunCheck, Signals | None]:
            check = RunCheck.of(study, recipe, task)
            return check, known or (Signals.of(study, task) if watched else None)

        self._outcome.start(Job(work, lambda _: self.changed.emit()), spare_seconds=math.inf)
