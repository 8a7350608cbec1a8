"""The findings of the run check, each with a title, a severity and remedies."""

from dataclasses import dataclass
from enum import IntEnum

from driftwell.engine.study.edits import Edit
from driftwell.engine.study.source import Finding

ORDER_ASSUMED = "order-assumed"
NO_QCS = "no-qcs"
FAILED = "failed-injection"
UNCONDITIONED = "unconditioned-qcs"
STEP = "step-in-batch"
SIGNAL_LOST = "signal-lost"
POOR_BATCH = "poor-batch"


class Severity(IntEnum):
    """How serious a finding is. The worst sorts first."""

    #: The correction cannot run, or will be wrong.
    PROBLEM = 0
    #: The correction will be weaker, or the conclusions in doubt.
    WARNING = 1


@dataclass(frozen=True)
class Remedy:
    """Edits that resolve a finding, and that are undone as one step."""

    label: str
    edits: tuple[Edit, ...]


@dataclass(frozen=True)
class RunFinding:
    """A finding of the run check.

    The message must make sense without the title, since the command line and exports print it
    alone.
    """

    code: str
    severity: Severity
    title: str
    message: str
    injections: tuple[int, ...] = ()
    remedies: tuple[Remedy, ...] = ()

    @property
    def finding(self) -> Finding:
        """The plain finding, without title, severity or remedies."""
        return Finding(self.code, self.message, self.injections)
