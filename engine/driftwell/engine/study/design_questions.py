"""The questions about a study's design, and what helps the user to answer them."""

from collections import Counter
from dataclasses import dataclass, replace

from driftwell.engine.runtime.text import batch_title, counted, listed, natural_key
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.design import Design
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

BATCHES_QUESTION = "Were the samples dealt to batches at random?"
ORDER_QUESTION = "Were the samples of each batch run in random order?"
BIOLOGY_QUESTION = "Which sample columns describe biology?"
_MOST_GROUPS = 6
_ANSWERS = {True: "Yes", False: "No", None: "Not stated, so it was not assumed"}


def is_unanswered(study: Study) -> bool:
    """Return whether the study has samples, and nothing is known of its design."""
    return study.design == Design() and bool(study.run.of_type(InjectionType.SAMPLE).any())


def descriptive_columns(study: Study) -> list[str]:
    """Return the headings of the columns that say something about at least one sample."""
    return [
        heading
        for heading in study.sample_columns
        if heading.casefold() != MATERIAL_COLUMN and any(_sample_cells(study, heading).values())
    ]


def _sample_cells(study: Study, heading: str) -> dict[int, str]:
    """Return a column's cell for each included sample, by its position in the run."""
    cells, is_sample = study.sample_column(heading) or (), study.run.of_type(InjectionType.SAMPLE)
    return {place: cell for place, cell in enumerate(cells) if is_sample[place]}


@dataclass(frozen=True)
class GroupsByBatch:
    """How many samples of each group every batch holds. The first cell of a row is its batch."""

    headings: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, study: Study, heading: str) -> "GroupsByBatch":
        """Count the values of one sample column. The rarest are counted together."""
        cells = _sample_cells(study, heading)
        sizes = Counter(filter(None, cells.values()))
        named = sorted((name for name, _ in sizes.most_common(_MOST_GROUPS)), key=natural_key)
        has_rest = any(cell not in named for cell in cells.values())
        rest = "Others" if len(sizes) > len(named) else "No group" if named else "Samples"
        rows = []
        for batch in study.run.batches:
            places = range(batch.span.start, batch.span.stop)
            own = Counter(cells[place] for place in places if place in cells)
            counts = [own[name] for name in named]
            counts += [own.total() - sum(counts)] if has_rest else []
            rows.append([batch_title(batch.label), *(f"{count:,}" for count in counts)])
        return cls(["", *named, *([rest] if has_rest else [])], rows)


def evidence_against_chance(study: Study, heading: str) -> str:
    """Say what a sample column follows more closely than chance allows, or return ""."""
    if (cells := study.sample_column(heading)) is None:
        return ""
    pairs = zip(study.run.injections, cells, strict=True)
    followed = followed_by_groups(Run.of([replace(each, group=cell) for each, cell in pairs]))
    if not followed:
        return ""
    return (
        f"These groups follow {' and '.join(followed)} more closely than chance would make them. "
        "If you answer Yes, real differences between them may be removed."
    )


def stated_design(study: Study) -> list[tuple[str, str]]:
    """Return each question that applies to the study, with the user's answer."""
    design = study.design
    biology = _ANSWERS[None] if design.biology is None else ", ".join(design.biology) or "None"
    answers = [(ORDER_QUESTION, _ANSWERS[design.random_order]), (BIOLOGY_QUESTION, biology)]
    if len(study.run.batches) > 1:
        answers.insert(0, (BATCHES_QUESTION, _ANSWERS[design.random_batches]))
    return answers


def describe_materials(study: Study) -> str:
    """Name the study's pools and references, and count its repeated specimens."""
    unnamed = {InjectionType.QC: "the pool", InjectionType.REFERENCE: "the reference"}
    parts = [
        f"{each.name or unnamed[each.type]} ({counted(len(each.places), 'injection')})"
        for each in study.materials
        if each.type in unnamed
    ]
    if specimens := len(study.materials) - len(parts):
        parts.append(counted(specimens, "repeated specimen"))
    return listed(parts, most=8) or "none"
