"""The filters that a recipe can apply, with their formulas and customary limits."""

from dataclasses import dataclass

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted
from driftwell.engine.steps.settings import Number


@dataclass(frozen=True)
class Filter:
    """A limit on one figure. `limit` has its ID and name, and its formula as the help."""

    limit: Number
    #: A feature passes if its figure is "under", "over", "at most" or "at least" the limit.
    passing: str
    customary: str
    held_out: bool = False

    def rule(self, limit: float) -> str:
        return f"{self.passing} {limit:g}{self.limit.unit}"


def _percent(name: str, label: str, formula: str, default: float) -> Number:
    return Number(
        name=name,
        label=label,
        help=formula,
        default=default,
        minimum=0,
        maximum=100,
        step=1,
        unit="%",
    )


def _correlation(name: str, label: str, formula: str, default: float) -> Number:
    return Number(
        name=name, label=label, help=formula, default=default, minimum=0, maximum=1, step=0.01
    )


_LISTED = (
    Filter(
        _percent("detection-rate", "Detection rate", "Share of the QCs with a positive value", 70),
        "over",
        "over 70%",
    ),
    Filter(
        _percent(
            "blank-ratio",
            "Blank ratio",
            "100 × median of the blanks / median of the samples, raw, with non-detects as 0",
            20,
        ),
        "under",
        "under 5% to 20%",
    ),
    Filter(
        _percent(
            "qc-rsd",
            "QC RSD",
            "100 × sd / mean of the held-out QCs. A feature left unchanged in a batch fails",
            30,
        ),
        "under",
        "under 20% or 30%",
        held_out=True,
    ),
    Filter(
        _percent("d-ratio", "D-ratio", "100 × sd of the held-out QCs / sd of the samples", 50),
        "under",
        "under 50%",
        held_out=True,
    ),
    Filter(
        _correlation(
            "dilution",
            "Dilution linearity",
            "Pearson r of raw intensity against relative concentration, in the dilutions",
            0.7,
        ),
        "at least",
        "0.7 or more",
    ),
    Filter(
        _correlation(
            "redundant",
            "Redundant features",
            "Highest Pearson r, in the corrected samples, with a stronger feature within 3 s",
            0.95,
        ),
        "at most",
        "at most 0.95",
    ),
    Filter(
        _percent(
            "batch-separating",
            "Batch-separating features",
            "Share of the corrected samples' variance that lies between batches",
            50,
        ),
        "at most",
        "at most 50%",
    ),
)
FILTERS = {each.limit.name: each for each in _LISTED}


def find_filter(filter_id: str) -> Filter:
    if filter_id not in FILTERS:
        raise DriftwellError(
            f"There is no filter {quoted(filter_id)}. Choose from {', '.join(FILTERS)}."
        )
    return FILTERS[filter_id]
