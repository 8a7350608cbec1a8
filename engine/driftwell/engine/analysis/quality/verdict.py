"""The answer to "did it work?": one sentence, the figures behind it, and the next step."""

from dataclasses import dataclass
from enum import Enum

from driftwell.engine.analysis.assay.review import AssayReview
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.headline import Headline, format_change, headline
from driftwell.engine.analysis.quality.precision import (
    WORSE_BY,
    available_bases,
    basis_word,
    is_independent,
)
from driftwell.engine.analysis.quality.samples import (
    BATCH_EFFECT,
    HARMED,
    KEPT,
    REPEATS,
    KeyFigure,
    sample_figures,
)
from driftwell.engine.pipeline.planted_effect import describe_loss, worst_kept
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, percent

#: The customary limit of a QC RSD, in percent.
_ACCEPTABLE_RSD = 30


class NextStep(Enum):
    """What the user should do next. The value is the text of its button."""

    CORRECT = "Correct the study"
    WAIT = "Checking…"
    DESIGN = "Describe the design…"
    COMPARE = "Compare methods"
    LOOK = "Go through them"
    EXPORT = "Export the table…"


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a correction worked. `advice` explains `next_step`."""

    sentence: str
    advice: str
    next_step: NextStep
    figures: tuple[KeyFigure, ...] = ()
    doubtful: int = 0


def judge(data: BeforeAfter, doubtful: int, task: Task) -> Verdict:
    """Judge a result by its gravest fault: lost biology, then added noise, then batch effects.

    `doubtful` is the number of features that still need a look.
    """
    rows = [headline(data, basis, task.part(1, 1)) for basis in available_bases(data)]
    rows = [row for row in rows if row.features]
    if (result := data.result) is None:
        found = [
            f" The median {basis_word(data, row.basis)} RSD is {percent(row.sides[0].median)}."
            for row in rows[:1]
        ]
        advice = "Correct the study to see whether that helps."
        return Verdict("".join(["Not corrected yet.", *found]), advice, NextStep.CORRECT)
    independent = [row for row in rows if is_independent(data, row.basis)]
    figures = sample_figures(result)
    sentence, advice, step = _fault(result, independent, figures) or _success(
        data, independent, doubtful, task
    )
    precision = [_precision_figure(data, row) for row in (independent or rows)[:1]]
    return Verdict(sentence, advice, step, (*precision, *figures.values()), doubtful)


def _precision_figure(data: BeforeAfter, row: Headline) -> KeyFigure:
    word, medians = basis_word(data, row.basis), [side.median for side in row.sides]
    return KeyFigure(
        f"{word[0].upper()}{word[1:]} RSD",
        medians[-1],
        format_change(medians, unit="%"),
        "in the median feature",
        f"100 × sd / mean of the {row.injections}. {row.meaning}",
        _got_worse(row),
    )


def _got_worse(row: Headline) -> bool:
    return row.sides[-1].median > row.sides[0].median + WORSE_BY


def _helped(rows: list[Headline]) -> bool:
    """Return whether the most trustworthy RSD clearly fell."""
    before, after = (rows[0].sides[0].median, rows[0].sides[-1].median) if rows else (0, 0)
    return after < before - min(WORSE_BY, 0.05 * before)


def _fault(
    result: Result, rows: list[Headline], figures: dict[str, KeyFigure]
) -> tuple[str, str, NextStep] | None:
    """Return the sentence, advice and step for the gravest fault, or None if there is none."""
    faulty, design = {t for t, each in figures.items() if each.needs_action}, result.study.design
    another = "Another method may suit this study better.", NextStep.COMPARE
    if KEPT in faulty and result.held_out:
        loss = describe_loss(*worst_kept(result.held_out.kept, design))
        return f"This correction removes biology: it {loss}.", *another
    if worse := next(filter(_got_worse, rows), None):
        return f"It did not work: the {worse.injections} agree less than before.", *another
    if REPEATS in faulty:
        return "It did not work: repeats in different batches agree less than before.", *another
    if BATCH_EFFECT in faulty:
        share = figures[BATCH_EFFECT].value
        lead = "It helped, but a" if _helped(rows) else "A"
        sentence = f"{lead} batch effect is left: {share:.0f}% of the samples' variance."
        if design.random_batches is None:
            advice = "If the samples were dealt to batches at random, say so and it can be removed."
            return sentence, advice, NextStep.DESIGN
        return sentence, *another
    if HARMED in faulty:
        count = counted(int(figures[HARMED].value), "feature")
        advice = "The QCs do not behave like the samples in these. Another method may do better."
        return f"It made the samples scatter more in {count}.", advice, NextStep.COMPARE
    return None


def _success(
    data: BeforeAfter, rows: list[Headline], doubtful: int, task: Task
) -> tuple[str, str, NextStep]:
    """Return the sentence, advice and step for a result in which no fault was found."""
    assert data.result is not None
    if data.result.held_out is None:
        advice = "The result has not yet been tested on hidden QCs, or with a planted effect."
        return "It is too early to say whether it worked.", advice, NextStep.WAIT
    sentence = "Nothing shows whether it worked: the study has no independent check."
    if not rows and (assay := AssayReview.of_result(data.result, task)):
        sentence = assay.controls_sentence() or sentence
    for row in rows[:1]:
        before, after = row.sides[0].median, row.sides[-1].median
        rsd = f"the median {basis_word(data, row.basis)} RSD"
        if not _helped(rows):
            sentence = f"It changed little: {rsd} is still {percent(after)}."
        else:
            lead = "It worked" if after <= _ACCEPTABLE_RSD else "It helped, but much noise is left"
            sentence = f"{lead}: {rsd} fell from {percent(before)} to {percent(after)}."
    if doubtful:
        need = "needs" if doubtful == 1 else "need"
        advice = f"{counted(doubtful, 'feature')} {need} a look before you export the table."
        return sentence, advice, NextStep.LOOK
    return sentence, "No feature needs a look.", NextStep.EXPORT
