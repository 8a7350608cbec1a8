"""Where the student is in a lesson. Each step has two pages: its question, then its explanation."""

from functools import partial

from PySide6.QtCore import QObject, Signal

from driftwell.engine.teaching.claims import Claim, fill_placeholders, placeholders
from driftwell.engine.teaching.coursework import Coursework, Progress, SavedLesson
from driftwell.engine.teaching.lesson import Lesson, LessonScorer, LessonStep, Scene
from driftwell.engine.teaching.scores import Scores
from driftwell.gui.state.background import BackgroundValue
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.lesson_progress import keep_progress
from driftwell.gui.state.sandbox import Sandbox


class LessonPlayer(QObject):
    """Turns a lesson's pages, sets up the sandbox for each, and keeps the student's progress."""

    turned = Signal()
    text_changed = Signal()

    def __init__(self, sandbox: Sandbox, lesson: Lesson, progress: Progress) -> None:
        super().__init__(sandbox)
        self.sandbox, self.lesson = sandbox, lesson
        self.page, self._is_finished = progress.page, progress.finished
        self._examiner = LessonScorer()
        self._figures = BackgroundValue[Scores](sandbox.document.jobs, self)
        self._complaints = BackgroundValue[list[str]](sandbox.document.jobs, self)
        #: The choice made, by the index of its step.
        self.predictions = dict(progress.predictions)
        sandbox.sliders_changed.connect(self._keep_in_project)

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
        return self.lesson.scene_on(self.page)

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

    @property
    def tally(self) -> tuple[int, int]:
        """The number of right predictions, and the number of steps that ask for one."""
        asked = {n: s.answer for n, s in enumerate(self.lesson.steps) if s.answer is not None}
        return sum(self.predictions.get(n) == answer for n, answer in asked.items()), len(asked)

    def predict(self, choice: int) -> None:
        self.predictions[self.index] = choice
        self._keep_progress()

    def start_again(self) -> None:
        self.predictions.clear()
        self.turn_to(0)

    def turn_to(self, page: int, keep_work: bool = False) -> None:
        """Show a page. With `keep_work`, the run and the method stay as the student left them."""
        self.page = page
        self._is_finished |= self.is_at_end
        self._figures.clear()
        self._complaints.clear()
        show = self.sandbox.set_view if keep_work else self.sandbox.set_scene
        show(self.scene, self.goal.names if self.goal else ())
        self._keep_progress()
        request = placeholders(self._template), self.scene, self.step.scene
        self._figures.start(Job(partial(self._examiner.scores, *request), self._check_claims))
        self.turned.emit()

    @property
    def _progress(self) -> Progress:
        return Progress(self.page, dict(self.predictions), self._is_finished)

    def _keep_progress(self) -> None:
        keep_progress(self.sandbox.document.preferences, self.lesson.key, self._progress)
        self._keep_in_project()

    def _keep_in_project(self) -> None:
        """Note the place in the project too, so that saving it saves the lesson."""
        saved = SavedLesson(self.lesson.key, self._progress, self.sandbox.sliders.saved())
        self.sandbox.document.set_coursework(Coursework(lesson=saved).text(), needs_saving=False)

    def _check_claims(self, _: Scores) -> None:
        """Show the quoted figures, then check the claims of an explanation against the run."""
        self.text_changed.emit()
        if self.is_explaining:
            work = partial(self._examiner.failed_claims, self.step)
            self._complaints.start(Job(work, lambda _: self.text_changed.emit()))
