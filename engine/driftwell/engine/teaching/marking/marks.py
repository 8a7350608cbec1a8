"""Mark a class's files. One that cannot be marked is named, and never stops the others."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from driftwell.engine.pipeline.recipe import describe_step, recipe_title
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import is_project, load_project
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import file_stem, valid_text
from driftwell.engine.runtime.input_guard import protect
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import natural_key, quoted
from driftwell.engine.study.simulation import Simulation
from driftwell.engine.teaching.assignment import SUFFIX, Assignment, Question, variant_of
from driftwell.engine.teaching.coursework import Answer, Coursework, HandIn
from driftwell.engine.teaching.marking.outside_tables import as_intensities, read_corrected
from driftwell.engine.teaching.marking.scoring import TableScore, score_table
from driftwell.engine.teaching.truth import filled_table
from driftwell.engine.writing.export import apply_filters

#: The names that marking gives to its own files end in these, and a folder's are not marked.
MARKS_ENDING, FEEDBACK_ENDING = " marks", " feedback"

#: What the files are marked against: each student's run of an assignment, or one run for all.
Truth = Assignment | Simulation


@dataclass(frozen=True)
class MarkedAnswer:
    """A question as the student saw it, with the lecturer's right answer and the student's."""

    question: Question
    given: Answer

    @property
    def text(self) -> str:
        given = self.given
        return self.question.choices[given] if isinstance(given, int) else (given or "").strip()

    @property
    def is_right(self) -> bool | None:
        """Whether the answer is right, or None if the question has no right choice."""
        return None if self.question.answer is None else self.given == self.question.answer


@dataclass(frozen=True)
class Mark:
    """The outcome for one file. If `score` is None, `problem` says why.

    Attributes
    ----------
    method, steps
        The title of the recipe, and each step with its settings. A table from elsewhere has none.
    notes
        What the lecturer should know about how the file was marked.
    """

    path: Path
    student: str
    score: TableScore | None = None
    problem: str = ""
    method: str = ""
    steps: tuple[str, ...] = ()
    answers: tuple[MarkedAnswer, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        return self.score.verdict if self.score else "Not marked"

    @property
    def right_answers(self) -> tuple[int, int]:
        """The number of right choices, and the number of questions that have one."""
        judged = [each.is_right for each in self.answers if each.is_right is not None]
        return sum(judged), len(judged)


def files_to_mark(paths: Iterable[Path]) -> list[Path]:
    """Replace each folder with the files in it and in its subfolders, in order of name."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        inside = [each for each in path.rglob("*") if _may_be_handed_in(each, path)]
        if not inside:
            raise DriftwellError(f"There are no hand-ins in {path}.")
        files += sorted(inside, key=lambda each: natural_key(str(each)))
    return files


def _may_be_handed_in(path: Path, folder: Path) -> bool:
    is_hidden = any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
    is_ours = path.suffix.lower() == SUFFIX or path.stem.endswith((MARKS_ENDING, FEEDBACK_ENDING))
    return path.is_file() and not is_hidden and not is_ours


def mark_files(paths: Sequence[Path], truth: Truth, task: Task) -> list[Mark]:
    """Mark each file, and return the marks in the same order."""
    marks = []
    for path, part in zip(paths, task.parts(len(paths)), strict=True):
        part.report(0)
        mark = Mark(path, _student_in_name(path, truth))
        try:
            mark = (_mark_project if is_project(path) else _mark_table)(mark, truth, part)
        except DriftwellError as error:
            mark = replace(mark, problem=str(error).removeprefix(f"{path.name}: "))
        marks.append(mark)
    protect(each.path for each in marks if each.score)
    counts = Counter(variant_of(each.student) for each in marks if each.score)
    twice = "Another file has the same student's name."
    return [
        replace(each, notes=(*each.notes, twice)) if counts[variant_of(each.student)] > 1 else each
        for each in marks
    ]


def _student_in_name(path: Path, truth: Truth) -> str:
    """Return a file's name, without the title that a hand-in's name begins with."""
    name = valid_text(path.stem)
    if not isinstance(truth, Assignment):
        return name
    # A file's name cannot hold every character of a title, such as a colon.
    return name.removeprefix(f"{truth.title} - ").removeprefix(f"{file_stem(truth.title)} - ")


def _mark_table(mark: Mark, truth: Truth, task: Task) -> Mark:
    """Mark a table from any program. For an assignment, the file's name must give the student's."""
    if isinstance(truth, Assignment):
        simulation = truth.run_for(mark.student)
        advice = (
            f"It is not a hand-in, nor a table of the run that the name {quoted(mark.student)} "
            "gives. A table's file must be named after its student."
        )
    else:
        simulation = truth
        advice = "It lacks the names of this run's features and samples. Is it of another seed?"
    table = read_corrected(mark.path, simulation.study, task)
    if table is None:
        raise DriftwellError(advice)
    table, note = as_intensities(table, simulation.study.intensities)
    return _scored(replace(mark, notes=(note,) if note else ()), table, simulation, task)


def _mark_project(mark: Mark, truth: Truth, task: Task) -> Mark:
    """Mark a saved project's current result, and its answers if it is a hand-in."""
    project = load_project(mark.path, task)
    hand_in = Coursework.of(project).hand_in
    if not isinstance(truth, Assignment):
        simulation, whose = truth, "the run of this seed"
    elif hand_in:
        mark = _with_answers(replace(mark, student=hand_in.student), hand_in, truth)
        simulation = truth.run_for(hand_in.student)
        whose = f"the run that this assignment gives to {quoted(hand_in.student)}"
    else:
        raise DriftwellError("It is a project, but not one that was started from an assignment.")
    ours, theirs = simulation.study.intensities, project.raw.intensities
    # The last digits of a simulation differ between processors.
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-6, equal_nan=True):
        origin = f" It was made for the assignment {quoted(hand_in.title)}." if hand_in else ""
        raise DriftwellError(f"Its raw table is not {whose}.{origin}")
    if project.result_by_id(project.current) is None:
        mark = replace(mark, notes=(*mark.notes, "Nothing was corrected: this is the raw table."))
        return _scored(mark, theirs, simulation, task)
    return _with_result(mark, project, simulation, task)


def _with_result(mark: Mark, project: Project, simulation: Simulation, task: Task) -> Mark:
    """Score a project's current result, without the features that its filters remove."""
    kept = project.result_by_id(project.current)
    assert kept is not None
    try:
        kept = project.exportable_result()
    except DriftwellError:
        mark = replace(mark, notes=(*mark.notes, "The last changes came after the correction."))
    result, screening = apply_filters(kept.result, task)
    table = np.full(simulation.truth.shape, np.nan)
    values = filled_table(result, project.recipe.finishing, task)
    table[:, result.aligned.features.ids] = np.where(screening.removed, np.nan, values)
    steps = tuple(map(describe_step, result.recipe.steps))
    mark = replace(mark, method=recipe_title(result.recipe), steps=steps)
    return _scored(mark, table, simulation, task)


def _with_answers(mark: Mark, hand_in: HandIn, assignment: Assignment) -> Mark:
    """Pair the student's answers with the lecturer's key, where the choices are still the same."""
    keys = {(each.text, each.choices): each for each in assignment.questions}
    answers = tuple(
        MarkedAnswer(keys.get((asked.text, asked.choices), asked), given)
        for asked, given in zip(hand_in.questions, hand_in.answers, strict=True)
    )
    if {(each.text, each.choices) for each in hand_in.questions} != set(keys):
        note = "It was given other questions. Only those that are the same are marked."
        mark = replace(mark, notes=(note,))
    return replace(mark, answers=answers)


def _scored(mark: Mark, table: Floats, simulation: Simulation, task: Task) -> Mark:
    score, notes = score_table(table, simulation, task), mark.notes
    if score.left_out:
        share = f"{score.left_out:.0f}%" if score.left_out >= 1 else "Under 1%"
        notes += (f"{share} of the samples' values were left out, and count as uncorrected.",)
    return replace(mark, score=score, notes=notes)
