"""A student's answers, which a project carries: those to an assignment, or a place in a lesson."""

from dataclasses import replace

import msgspec
from msgspec import Struct

from driftwell.engine.project.model import Project
from driftwell.engine.project.schema import FileFormat
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.teaching.assignment import Assignment, Question

#: The index of a choice, a written answer, or None before the question is answered.
Answer = int | str | None


class HandIn(Struct, frozen=True):
    """A student's copy of an assignment. It has neither the sliders nor the right answers."""

    student: str
    title: str
    instructions: str
    questions: tuple[Question, ...]
    answers: tuple[Answer, ...]

    def __post_init__(self) -> None:
        if len(self.answers) != len(self.questions):
            raise ValueError("every question needs a place for its answer")
        for question, answer in zip(self.questions, self.answers, strict=True):
            if isinstance(answer, int) and answer not in range(len(question.choices)):
                raise ValueError("an answer is not one of the choices")

    def with_answer(self, index: int, answer: Answer) -> "HandIn":
        answers = *self.answers[:index], answer, *self.answers[index + 1 :]
        return msgspec.structs.replace(self, answers=answers)

    @property
    def unanswered(self) -> list[int]:
        """The numbers, counted from 1, of the questions that have no answer."""
        return [
            n for n, each in enumerate(self.answers, 1) if each is None or not str(each).strip()
        ]


class Progress(Struct, frozen=True):
    """How far a student is in a lesson. Each step has two pages.

    Attributes
    ----------
    predictions
        The index of the choice that was made, by the index of its step.
    finished
        Whether the last page has ever been reached.
    """

    page: int = 0
    predictions: dict[int, int] = {}
    finished: bool = False

    def within(self, steps: int) -> "Progress":
        """Return the progress on the nearest page of a lesson, which may have been shortened."""
        return msgspec.structs.replace(self, page=max(0, min(self.page, 2 * steps - 1)))

    def resumed(self, steps: int) -> "Progress":
        """Return where a lesson opens: here, or at its start if it was read to the end."""
        is_over = self.page >= 2 * steps - 1
        return Progress(finished=self.finished) if is_over else self.within(steps)


class SavedLesson(Struct, frozen=True):
    """The lesson that was open when a project was saved, and the sliders at that time."""

    key: str
    progress: Progress
    run: dict[str, float | str]


class Coursework(Struct, frozen=True, omit_defaults=True):
    """The document in `Project.coursework`. An ordinary study has neither part."""

    hand_in: HandIn | None = None
    lesson: SavedLesson | None = None

    @classmethod
    def of(cls, project: Project) -> "Coursework":
        text = project.coursework
        return COURSEWORK_FORMAT.decode(text.encode()) if text else cls()

    def text(self) -> str:
        return COURSEWORK_FORMAT.encode(self).decode()


COURSEWORK_FORMAT = FileFormat("coursework", Coursework, version=1, migrations={})


def start_assignment(assignment: Assignment, student: str) -> Project:
    """Make the project in which a student does an assignment. Saved, it is the hand-in."""
    if not (student := " ".join(student.split())):
        raise DriftwellError("An assignment needs your name, which chooses your run.")
    questions = tuple(Question(each.text, each.choices) for each in assignment.questions)
    blank = (None,) * len(questions)
    hand_in = HandIn(student, assignment.title, assignment.instructions, questions, blank)
    project = Project.start(f"{assignment.title} - {student}", assignment.run_for(student).study)
    return replace(project, coursework=Coursework(hand_in=hand_in).text())
