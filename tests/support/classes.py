"""An assignment, and hand-ins for it, as a class would leave them."""

from dataclasses import replace

from driftwell.engine import Recipe, Step, correct
from driftwell.engine.project.project_file import save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.teaching.assignment import Assignment, Question
from driftwell.engine.teaching.coursework import Coursework, start_assignment
from driftwell.engine.teaching.sliders import Sliders

QUESTIONS = (
    Question("Which RSD is honest?", ("The fitted one", "The held-out one"), 1),
    Question("Why did you choose your method?"),
)
PRACTICAL = Assignment.of(
    "Practical 1", "Correct **this** run.", Sliders({"features": 60, "effect": 40}), QUESTIONS
)


def hand_in(folder, student, method="qc-rsc", answers=(1, "It fits."), task=PRACTICAL, **recipe):
    project = start_assignment(task, student)
    filled = Coursework.of(project).hand_in
    for index, answer in enumerate(answers):
        filled = filled.with_answer(index, answer)
    project = replace(project, coursework=Coursework(hand_in=filled).text())
    if method:
        chosen = Recipe([Step(method)], **recipe)
        project = project.with_table_fields(recipe=chosen).with_result(
            correct(project.study, chosen)
        )
    folder.mkdir(exist_ok=True, parents=True)
    save_project(project, path := folder / f"{project.name}.driftwell", Task())
    return path
