"""A feature's status in words: briefly for a table's cell, and batch by batch."""

from collections import defaultdict

import numpy as np

from driftwell.engine.runtime.text import batch_title, counted, listed
from driftwell.engine.steps.status import Outcome, Status, Statuses, gravity
from driftwell.engine.study.model import Study

_LONGEST_STATUS = 24


def brief_status(status: str) -> str:
    """Shorten a long status to its gravest part. The tooltip and the line above have the rest."""
    first, *rest = status.split(", ")
    if len(status) <= _LONGEST_STATUS or not rest:
        return status
    return (
        f"{first}, {counted(len(rest), 'note')}" if first == "ok" else f"{first}, {len(rest)} more"
    )


def explain_batches(study: Study, statuses: Statuses, plain_too: bool = True) -> list[str]:
    """Return one line per status of a feature, the most serious first, naming its batches."""
    batches: dict[str, list[str]] = defaultdict(list)
    for place in np.argsort(-gravity(statuses), kind="stable").tolist():
        status = Status.of(statuses[place])
        if plain_too or status.flags or status.outcome not in (Outcome.FITTED, Outcome.KEPT):
            batches[status.explanation].append(study.run.batches[place].label)
    return [
        f"{f'Batches {listed(labels, 8)}' if labels[1:] else batch_title(labels[0])}: {text}."
        for text, labels in batches.items()
    ]
