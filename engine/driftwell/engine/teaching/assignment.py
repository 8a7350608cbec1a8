"""An assignment: a simulated run and questions, which a lecturer gives to a class as one file."""

import gzip
import hashlib
import unicodedata
import zlib
from dataclasses import replace
from pathlib import Path

from msgspec import Struct

from driftwell.engine.project.schema import FileFormat
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing
from driftwell.engine.study.simulation import Simulation, simulate
from driftwell.engine.teaching.sliders import Sliders

SUFFIX = ".assignment"

_LARGEST_BYTES = 2**20


class Question(Struct, frozen=True):
    """A question. With `choices`, `answer` may be the index of the right one."""

    text: str
    choices: tuple[str, ...] = ()
    answer: int | None = None


class Assignment(Struct, frozen=True):
    """What a lecturer sets. `run` holds the sandbox's sliders, and `instructions` is Markdown."""

    title: str
    instructions: str
    run: dict[str, float | str]
    questions: tuple[Question, ...] = ()

    @classmethod
    def of(
        cls, title: str, instructions: str, sliders: Sliders, questions: tuple[Question, ...] = ()
    ) -> "Assignment":
        return cls(title, instructions, sliders.saved(), questions)

    def run_for(self, student: str) -> Simulation:
        """Simulate the run that a student's name gives."""
        return simulate(replace(Sliders(self.run).scenario, variant=variant_of(student)))

    def why_incomplete(self) -> str:
        """Say what must be mended before the assignment can be given out, or return ""."""
        if not self.title.strip():
            return "The assignment needs a title."
        for number, question in enumerate(self.questions, 1):
            if not question.text.strip():
                return f"Question {number} has no text."
            if len(question.choices) == 1:
                return f"Question {number} has only one choice. Give two or more, or none."
            if question.answer not in (None, *range(len(question.choices))):
                return f"The right answer of question {number} is not one of its choices."
        return ""


ASSIGNMENT_FORMAT = FileFormat("assignment", Assignment, version=1, migrations={})


def variant_of(student: str) -> int:
    """Turn a name into a variant of the run. Capitals and extra spaces make no difference."""
    name = " ".join(unicodedata.normalize("NFKC", student).casefold().split())
    return 1 + int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:8])


def save_assignment(assignment: Assignment, path: Path) -> None:
    """Write an assignment. It is compressed, so that a text editor does not show its answers."""
    if problem := assignment.why_incomplete():
        raise DriftwellError(problem)
    with replacing(path) as file:
        file.write(gzip.compress(ASSIGNMENT_FORMAT.encode(assignment), mtime=0))


def load_assignment(path: Path) -> Assignment:
    """Read and validate an assignment."""
    with reading(path) as file:
        try:
            content = gzip.GzipFile(fileobj=file).read(_LARGEST_BYTES)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise DriftwellError("It is damaged, or not a Driftwell assignment.") from error
        assignment = ASSIGNMENT_FORMAT.decode(content)
        Sliders(assignment.run)  # Refuses a run that cannot be simulated.
        if problem := assignment.why_incomplete():
            raise DriftwellError(problem)
        return assignment
