"""Where the student is in a lesson. Each step has two pages: its question, then its explanation."""

from PySide6.QtCore import QObject, Signal

from driftwell.engine.teaching.claims import Claim, quoted_figures, with_figures
from driftwell.engine.teaching.lesson import Examiner, Lesson, LessonStep, Scene
from driftwell.engine.teaching.scores import Scores
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.state.sandbox import Sandbox


class Player(QObject):
    turned = Signal()
    text_changed = Signal()

    def __init__(self, sandbox: Sandbox, lesson: Lesson) -> None:
        super().__init__(sandbox)
        self.sandbox, self.lesson = sandbox, lesson
        self.page = 0
        self._jobs, self._examiner = sandbox.document.jobs, Examiner()
        self._figures: Scores = {}
        #: About the claims of this page that do not hold.
        self.complaints: list[str] = []
        #: The choice made, by the index of its step.
        self.predictions: dict[int, int] = {}

    @property
    def index(self) -> int:
        return self.page // 2

    @property
    def step(self) -> LessonStep:
        return self.lesson.steps[self.index]

    @property
    def is_explaining(self) -> bool:
        return self.page % 2 == 1

    @property
    def is_at_end(self) -> bool:
        return self.page == 2 * len(self.lesson.steps) - 1

    @property
    def scene(self) -> Scene:
        return self.step.outcome if self.is_explaining else self.step.scene

    @property
    def goal(self) -> Claim | None:
        return None if self.is_explaining else self.step.goal

    @property
    def has_reached_goal(self) -> bool:
        goal, sandbox = self.goal, self.sandbox
        return bool(goal and not sandbox.is_stale and goal.holds(sandbox.scores))

    @property
    def text(self) -> str:
        return with_figures(self._template, self._figures)

    @property
    def _template(self) -> str:
        return self.step.explain if self.is_explaining else self.step.ask

    def turn_to(self, page: int) -> None:
        self.page, self._figures, self.complaints = page, {}, []
        self.sandbox.set_scene(self.scene, self.goal.names if self.goal else ())
        request = quoted_figures(self._template), self.scene, self.step.scene
        self._jobs.cancel(Lane.LESSON)
        job = Job(lambda task: self._examiner.figures(*request, task), self._show_figures)
        self._jobs.submit(Lane.LESSON, job)
        self.turned.emit()

    def _show_figures(self, figures: Scores) -> None:
        self._figures, step = figures, self.step
        self.text_changed.emit()
        if self.is_explaining:
            job = Job(lambda task: self._examiner.complaints(step, task), self._complain)
            self._jobs.submit(Lane.LESSON, job)

    def _complain(self, complaints: list[str]) -> None:
        self.complaints = complaints
        self.text_changed.emit()
