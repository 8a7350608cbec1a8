"""Where the student is in a lesson. Each step has two pages: its question, then its explanation."""

from functools import partial

from PySide6.QtCore import QObject, Signal

from driftwell.engine.teaching.claims import Claim, fill_placeholders, placeholders
from driftwell.engine.teaching.lesson import Lesson, LessonScorer, LessonStep, Scene
from driftwell.engine.teaching.scores import Scores
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.sandbox import Sandbox


class LessonPlayer(QObject):
    """Turns a lesson's pages, and sets up the sandbox for each."""

    turned = Signal()
    text_changed = Signal()

    def __init__(self, sandbox: Sandbox, lesson: Lesson) -> None:
        super().__init__(sandbox)
        self.sandbox, self.lesson = sandbox, lesson
        self.page = 0
        self._examiner = LessonScorer()
        self._figures = BackgroundValue[Scores](sandbox.document.jobs, self)
        self._complaints = BackgroundValue[list[str]](sandbox.document.jobs, self)
        #: The choice made, by the index of its step.
        self.predictions: dict[int, int] = {}

    @property
    def index(self) -> int:
        """The index of the current step."""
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
        """The page's text, with the figures that it quotes filled in once they are known."""
        return fill_placeholders(self._template, self._figures.value or {})

    @property
    def _template(self) -> str:
        return self.step.explain if self.is_explaining else self.step.ask

    @property
    def complaints(self) -> list[str]:
        """A sentence for each claim on this page that does not hold."""
        return self._complaints.value or []

    def turn_to(self, page: int) -> None:
        self.page = page
        self._figures.clear()
        self._complaints.clear()
        self.sandbox.set_scene(self.scene, self.goal.names if self.goal else ())
        request = placeholders(self._template), self.scene, self.step.scene
        self._figures.start(Job(partial(self._examiner.scores, *request), self._check_claims))
        self.turned.emit()

    def _check_claims(self, _: Scores) -> None:
        """Show the quoted figures, then check the claims of an explanation against the run."""
        self.text_changed.emit()
        if self.is_explaining:
            work = partial(self._examiner.failed_claims, self.step)
            self._complaints.start(Job(work, lambda _: self.text_changed.emit()))
