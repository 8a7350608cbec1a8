"""What a lecturer takes from the marks: a table, a plot of the class, and feedback."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from driftwell.engine.charts.model import Figure, Guide, Panel, Points, Style
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import (
    all_or_none,
    explain_os_error,
    file_stem,
    replacing,
    valid_text,
)
from driftwell.engine.runtime.text import NOT_AVAILABLE, counted, percent, unused_name
from driftwell.engine.teaching.marking.marks import FEEDBACK_ENDING, Mark
from driftwell.engine.teaching.marking.scoring import LEAST_KEPT, TableScore
from driftwell.engine.writing.sheets import Cell, Sheet

_ADVICE = {
    "Well corrected": "Most of the error that can be removed has gone.",
    "Partly corrected": "Some error is left that a correction could remove. Look for a bad QC, and "
    "compare the methods by their held-out RSD.",
    "Not corrected": "The samples are about as far from the truth as they were before.",
    "Made worse": "The samples are further from the truth than they were before. A curve that "
    "follows the QCs' noise, or a bad QC, adds error.",
    "Biology lost": "The table has lost real differences between the samples. That makes it of "
    "little use, however well its QCs agree.",
}


@dataclass(frozen=True)
class Figures:
    """A column of numbers in the table of marks."""

    heading: str
    help: str
    read: Callable[[TableScore], float]
    form: str = "{:.0f}"

    def text(self, mark: Mark) -> str:
        if mark.score is None:
            return ""
        value = self.read(mark.score)
        return self.form.format(value) if math.isfinite(value) else NOT_AVAILABLE


FIGURES = (
    Figures(
        "True error",
        "The RSD of the samples about what was really in their vials: the median of all features.",
        lambda score: score.true_error,
        "{:.1f}%",
    ),
    Figures(
        "Biology kept",
        "The real group effects, as a share of their size in the same run without drift.",
        lambda score: score.kept,
        "{:z.0f}%",
    ),
    Figures("True found", "Discoveries that really differ.", lambda score: score.true_found),
    Figures("False found", "Discoveries that do not really differ.", lambda s: s.false_found),
)


def answers_text(mark: Mark) -> str:
    """Say how many choices were right, as in "2 of 3", or return "" if none can be."""
    right, judged = mark.right_answers
    return f"{right} of {judged}" if judged else ""


def class_sentence(marks: Sequence[Mark]) -> str:
    """Say how many files were marked, and how the class did."""
    scores = [each.score for each in marks if each.score]
    text = f"Marked {len(scores):,} of {counted(len(marks), 'file')}."
    if not scores:
        return text
    error, raw, floor = map(percent, _median_errors(scores))
    return f"{text} The median true error is {error}: raw {raw}, and {floor} without any drift."


def _median_errors(scores: Sequence[TableScore]) -> list[float]:
    """Return the class's median true error, raw error and floor."""
    errors = np.array([(s.true_error, s.raw_error, s.noise_floor) for s in scores])
    return [finite_median(column) for column in errors.T]


def marks_json(marks: Sequence[Mark]) -> list[dict[str, object]]:
    """Describe each mark with the keys of `driftwell mark --json`."""
    unscored = dict.fromkeys(each.name for each in fields(TableScore))
    return [
        {
            "file": valid_text(str(mark.path)),
            "student": mark.student,
            **(asdict(mark.score) if mark.score else unscored),
            "verdict": mark.score and mark.score.verdict,
            "method": mark.method or None,
            "answers": [
                {"question": each.question.text, "answer": each.text, "right": each.is_right}
                for each in mark.answers
            ],
            "notes": mark.notes,
            "error": mark.problem or None,
        }
        for mark in marks
    ]


def marks_sheet(marks: Sequence[Mark]) -> Sheet:
    """Arrange the marks as a table, with a column for the answers to each question."""
    questions = list(dict.fromkeys(each.question.text for mark in marks for each in mark.answers))
    figures = [each.name for each in fields(TableScore)]
    rows: list[list[Cell]] = []
    for mark in marks:
        score, given = mark.score, {each.question.text: each.text for each in mark.answers}
        right, judged = mark.right_answers
        rows.append(
            [
                *(mark.student, valid_text(mark.path.name), mark.verdict),
                *(round(getattr(score, name), 2) if score else math.nan for name in figures),
                *(right if judged else math.nan, mark.method, " ".join(remarks(mark))),
                *(given.get(question, "") for question in questions),
            ]
        )
    headings = ["student", "file", "verdict", *figures, "right_answers", "method", "notes"]
    return Sheet("Marks", [*headings, *questions], rows, len(rows))


def remarks(mark: Mark) -> tuple[str, ...]:
    """Return why a file was not marked, or else the notes on how it was."""
    return (mark.problem,) if mark.problem else mark.notes


def class_figure(marks: Sequence[Mark]) -> Figure | None:
    """Plot each student's biology kept against their true error. A point's ID is its index."""
    scored = {n: each.score for n, each in enumerate(marks) if each.score}
    if not scored:
        return None
    ids, scores = np.array(list(scored)), list(scored.values())
    x, y = np.array([(each.true_error, each.kept) for each in scores]).T
    _, raw, floor = _median_errors(scores)

    def hover(index: int) -> str:
        mark = marks[ids[index]]
        return "\n".join([mark.student, *(f"{f.heading}: {f.text(mark)}" for f in FIGURES)])

    # It has no names, so that it can be shown to the class.
    points = Points(style=Style.CORRECTED, x=x, y=y, ids=ids, hover=hover)
    guides = (
        Guide("No drift", x=floor),
        Guide("Raw", x=raw),
        Guide("Biology lost below", y=LEAST_KEPT, is_limit=True),
    )
    return Figure(
        title="The class",
        subject=tuple(each.path for each in marks),
        x_label="True error (%)",
        x_range=(0, 1.2 * np.nanmax([*x, raw, 1])),
        y_range=(np.nanmin([*y, LEAST_KEPT]) - 12, np.nanmax([*y, 100]) + 12),
        panels=(Panel("Best at the upper left", "Biology kept (%)", (points,), guides=guides),),
    )


def feedback(mark: Mark) -> str:
    """Write what one student is told, as plain text."""
    score = mark.score
    if score is None:
        return f"{mark.student}\n\n{mark.path.name} could not be marked. {mark.problem}\n"
    lines = [
        *(mark.student, "", f"{score.verdict}. {_ADVICE[score.verdict]}", ""),
        f"True error: {percent(score.true_error)}. It was {percent(score.raw_error)} in your raw "
        f"table, and noise alone would give {percent(score.noise_floor)}.",
        f"Biology kept: {FIGURES[1].text(mark)}.",
        f"Discoveries: {score.true_found} true and {score.false_found} false. Of the "
        f"{score.real_effects} real effects, a run without drift finds {score.findable}.",
        *([f"Your method: {', then '.join(mark.steps)}."] if mark.steps else []),
        *mark.notes,
    ]
    for number, answer in enumerate(mark.answers, 1):
        question = answer.question
        lines += ["", f"{number}. {question.text}", f"Your answer: {answer.text or '(none)'}"]
        if question.answer is not None:
            key = question.choices[question.answer]
            lines.append("That is right." if answer.is_right else f"The right answer: {key}")
    return "\n".join(lines) + "\n"


def write_feedback(marks: Sequence[Mark], folder: Path) -> list[Path]:
    """Write a text file for each student into a folder, and return their paths."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise DriftwellError(f"Cannot make {folder}: {explain_os_error(error, folder)}.") from error
    paths, taken = [], set[str]()
    with all_or_none():
        for mark in marks:
            # Windows and macOS take names that differ only in their capitals for the same.
            stem = file_stem(mark.student)
            free = unused_name(stem.lower(), taken)
            taken.add(free)
            paths.append(folder / f"{stem}{free.removeprefix(stem.lower())}{FEEDBACK_ENDING}.txt")
            with replacing(paths[-1]) as file:
                file.write(feedback(mark).encode("utf-8-sig", "replace"))
    return paths
