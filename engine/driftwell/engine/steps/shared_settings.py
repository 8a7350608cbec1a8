"""Settings that several methods have, so that they have one name and one meaning in all."""

from driftwell.engine.steps.contract import Operation, Scope
from driftwell.engine.steps.settings import Choice, Number, Settings

CORRECTION = Choice(
    name="correction",
    label="Correction",
    help="Dividing suits drift that scales with intensity, and keeps fold changes.",
    default="ratio",
    options={"ratio": "Divide by the curve", "difference": "Subtract the curve"},
    advanced=True,
)
PER = Choice(
    name="per",
    label="One curve for",
    help="The original fits the whole run. A curve for each batch needs enough QCs in it.",
    default="run",
    options={"run": "The whole run", "batch": "Each batch"},
)
TREES = Number(
    name="trees",
    label="Trees in the forest",
    help="More trees take longer, and make the result depend less on the seed.",
    default=500.0,
    minimum=50,
    maximum=1000,
    step=50,
    whole=True,
    advanced=True,
)
SEED = Number(
    name="seed",
    label="Seed",
    help="Where the random draws start. The same seed always gives the same result.",
    default=1.0,
    minimum=0,
    maximum=9999,
    step=1,
    whole=True,
    advanced=True,
)


def chosen_operation(settings: Settings) -> Operation:
    """Return whether the `correction` setting divides by the curve or subtracts it."""
    return Operation.DIVIDE if CORRECTION.of(settings) == "ratio" else Operation.SUBTRACT


def chosen_scope(settings: Settings) -> Scope:
    """Return whether the `per` setting fits each batch or the whole run."""
    return Scope.FEATURE_BATCH if PER.of(settings) == "batch" else Scope.FEATURE
