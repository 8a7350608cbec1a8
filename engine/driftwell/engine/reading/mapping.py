"""All that the user can say about an import, and the decisions that follow from it.

The reader never chooses silently. Wherever a file could be read in several ways, it calls
`Decisions.ask`, which returns the user's answer from the `Mapping`, or else the reader's guess, and
logs which it was. An answer therefore takes effect at the very place where the guess was made.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from driftwell.engine.reading.layout import SavedLayout
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.decisions import Basis, Decision, Topic
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.source import Finding, Source

#: The code of the decision on the run order, and its choice that takes the table as it stands.
ORDER, AS_LISTED = "order", "as-listed"


class Combination(StrEnum):
    """What several peak tables are to each other. The values are saved."""

    BEST = ""
    BATCHES = "batches"
    MODES = "modes"


@dataclass(frozen=True)
class Mapping:
    """The user's part in the reading of some files. It is saved in projects and mapping files.

    Attributes
    ----------
    answers
        The user's choice for each decision, by its code. It overrules even what a file states.
    remembered
        The answers given for earlier files of this shape. They only settle open questions.
    layouts
        The roles of rows and columns, for the tables that they fit.
    materials
        The type of each material's injections, by its label.
    qc_pattern
        Injections so named are the pooled QCs.
    assume_order
        Whether an order that is only that of the file is confirmed.
    pairs
        A table's name for an injection, and the sheet's name that the user confirmed for it.
    polarities
        By a table's name: its ion mode, where the files do not show it.
    ppm, seconds
        How far apart a feature may be in two batches.
    kept_apart
        A table's name and a feature's column, for matches that the user rejected.
    only_shared
        Whether to drop the features that some batch lacks.
    types_from, order_from, batches_from
        The answers to "types", "order" and "batches" in projects of format 2.
    """

    answers: dict[str, str] = field(default_factory=dict)
    remembered: dict[str, str] = field(default_factory=dict)
    layouts: tuple[SavedLayout, ...] = ()
    materials: dict[str, InjectionType] = field(default_factory=dict)
    qc_pattern: str | None = None
    assume_order: bool = False
    pairs: dict[str, str] = field(default_factory=dict)
    polarities: dict[str, str] = field(default_factory=dict)
    combination: Combination = Combination.BEST
    ppm: float = 10.0
    seconds: float = 12.0
    kept_apart: frozenset[tuple[str, int]] = frozenset()
    only_shared: bool = False
    types_from: str = ""
    order_from: str = ""
    batches_from: str = ""

    @property
    def confirms_order(self) -> bool:
        """Whether the user has said that the table lists the injections as they were run."""
        return self.assume_order or self.answers.get(ORDER) == AS_LISTED

    def answer(self, code: str) -> str:
        """Return the user's answer to a question, or nothing."""
        older = {"types": self.types_from, ORDER: self.order_from, "batches": self.batches_from}
        nowhere = AS_LISTED if code == ORDER else "one"
        return self.answers.get(code) or older.get(code, "").replace("nowhere", nowhere)


class Cells(NamedTuple):
    """The rows and columns that a question is about. `table` is the name of their source."""

    table: str = ""
    rows: Collection[int] = ()
    columns: Collection[int] = ()


class Logged(NamedTuple):
    """A decision, with its cells, its warning while open, and whether to remember its answer."""

    decision: Decision
    cells: Cells
    finding: Finding | None
    is_lasting: bool


class Decisions:
    """Makes and logs the decisions of one reading."""

    def __init__(self, mapping: Mapping) -> None:
        self.mapping, self.log, self._recorded = mapping, list[Logged](), 0

    def ask(
        self,
        code: str,
        about: Topic,
        message: str,
        choices: dict[str, str],
        cells: Cells = Cells(),  # noqa: B008 (it is immutable)
        *,
        sure: Basis | None = None,
        once: Collection[str] = (),
        finding: str | None = "",
        injections: Sequence[int] = (),
    ) -> str:
        """Return the key of the choice in force: the user's, or else the first.

        Parameters
        ----------
        sure
            The basis of the first choice, if it is safe enough to take without a question.
        once
            The choices that say nothing of the next file, and so are not remembered.
        finding, injections
            The warning's code while the question is open, if that is not `code`, and the rows of
            the injections concerned. None gives no warning.
        """
        # Tables share a question only if it has the same choices for each.
        while any(
            e.decision.code == code and e.decision.choices.keys() != choices.keys()
            for e in self.log
        ):
            code += "+"
        choice, basis = next(iter(choices)), sure or Basis.GUESSED
        earlier = self.mapping.remembered.get(code, "")
        if (answer := self.mapping.answer(code)) in choices:
            choice, basis = answer, Basis.CONFIRMED
        elif not sure and earlier in choices and earlier not in once:
            choice, basis = earlier, Basis.CONFIRMED
        is_open = basis is Basis.GUESSED and not sure
        decision = Decision(
            code, about, message, {choice: choices[choice]} | choices, basis, is_open
        )
        warning = Finding(finding or code, decision.sentence, tuple(injections))
        warns = is_open and finding is not None
        self.log.append(Logged(decision, cells, warning if warns else None, choice not in once))
        return choice

    def recorded_in(self, source: Source) -> Source:
        """Return a source with the decisions made since the last call, and their warnings."""
        new, self._recorded = self.log[self._recorded :], len(self.log)
        source = source.with_findings(*(each.finding for each in new if each.finding))
        return replace(source, decisions=(*source.decisions, *(each.decision for each in new)))

    def check_answers(self, codes: Collection[str]) -> None:
        """Refuse an answer to a question that did not arise, or one that is not on offer."""
        made = {each.decision.code: each.decision for each in self.log}
        for code in codes:
            if code not in made:
                known = listed(list(made), most=20)
                raise DriftwellError(f"These files raise no question {quoted(code)}, only {known}.")
            if (answer := self.mapping.answers[code]) not in made[code].choices:
                choices = ", ".join(made[code].choices)
                raise DriftwellError(
                    f"{quoted(answer)} is no answer to {code}. Choose from: {choices}."
                )


def choice_key(text: str, taken: Collection[str] = ()) -> str:
    """Return a heading or label as a key that is easy to type, and not yet taken."""
    wanted = re.sub(r"[\W_]+", "-", text.casefold()).strip("-")[:40] or "unnamed"
    keys = (wanted, *(f"{wanted}-{n}" for n in range(2, len(taken) + 2)))
    return next(each for each in keys if each not in taken)


def open_questions(*studies: Study) -> list[Decision]:
    """Return the guesses that matter and that nobody has confirmed, each code once."""
    found: dict[str, Decision] = {}
    for study in studies:
        for each in (each for source in study.sources for each in source.decisions):
            if each.is_open and (each.choice != AS_LISTED or study.order_assumed):
                found.setdefault(each.code, each)
    return list(found.values())
