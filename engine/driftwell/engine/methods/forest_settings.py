"""The settings that the methods with random forests share."""

from driftwell.engine.methods.settings import Number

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
    label="Forest's seed",
    help="Where the random draws start. The same seed always gives the same result.",
    default=1.0,
    minimum=0,
    maximum=9999,
    step=1,
    whole=True,
    advanced=True,
)
