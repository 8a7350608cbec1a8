"""The record of what reading a file had to decide, and on what grounds."""

from dataclasses import dataclass
from enum import StrEnum


class Basis(StrEnum):
    """Why a part of the reading is as it is. The values are saved."""

    STATED = "stated"
    CONFIRMED = "confirmed"
    GUESSED = "guessed"


class Topic(StrEnum):
    """What a decision is about. The values are saved."""

    TABLE = "table"
    NUMBERS = "numbers"
    NAMES = "names"
    TYPES = "types"
    ORDER = "order"
    BATCHES = "batches"


@dataclass(frozen=True)
class Decision:
    """One part of the reading of a file.

    Attributes
    ----------
    code
        Its name, as in `--answer CODE=CHOICE`.
    message
        The question that it answers.
    choices
        The title of each possible answer, by its key. The one in force comes first.
    is_open
        Whether it is a guess that matters, which the user is asked about.
    """

    code: str
    about: Topic
    message: str
    choices: dict[str, str]
    basis: Basis
    is_open: bool = False

    @property
    def choice(self) -> str:
        """The key of the answer in force."""
        return next(iter(self.choices))

    @property
    def sentence(self) -> str:
        """The question with the answer in force, and whether that is a guess."""
        return f"{self.message} {self.basis.capitalize()}: {self.choices[self.choice]}."
