"""The finishing steps, which turn a corrected table into one that is ready for statistics.

They apply only to what is exported, after the quality figures and the filters. So no figure is
computed from a filled value, and changing them needs no new correction.
"""

from collections.abc import Mapping
from types import MappingProxyType

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted
from driftwell.engine.steps.settings import Choice, SampleColumn, Settings, Switch

#: The value of `REPEATS` that stands for the injections' own names.
BY_NAME = "sample"

INJECTIONS = Choice(
    name="injections",
    label="Injections",
    help="Which injections the table has. Only the first choice keeps the excluded ones",
    default="all",
    options={
        "all": "All injections",
        "included": "All but the excluded ones",
        "samples-and-qcs": "Samples and pooled QCs",
        "samples": "Samples only",
    },
)
FEATURES = Choice(
    name="features",
    label="Features",
    help="Which features the table has",
    default="kept",
    options={
        "kept": "Those that pass the filters",
        "identified": "Identified ones that pass the filters",
        "all": "All, whatever the filters say",
    },
)
AVERAGE = Switch(
    name="average",
    label="Average the repeats of a specimen",
    help="Give each specimen one row, with the mean of the values that were detected",
    default=False,
)
REPEATS = SampleColumn(
    name="repeats",
    label="Repeats share",
    help="The column in which the injections of one specimen have the same text",
)
IMPUTE = Choice(
    name="impute",
    label="Missing values",
    help="Half the minimum suits values that were too low to detect. Nearest neighbours suit "
    "peaks that were missed by chance",
    default="none",
    options={
        "none": "Leave them empty",
        "half-minimum": "Fill with half the minimum",
        "knn": "Fill from the nearest neighbours",
    },
)
TRANSFORM = Choice(
    name="transform",
    label="Scale",
    help="On a log scale, a doubling is the same step for weak and for strong features",
    default="none",
    options={"none": "As measured", "log2": "Log, base 2", "log10": "Log, base 10"},
)

#: The settings by name, in the order in which they apply.
FINISHING: dict[str, Choice | Switch | SampleColumn] = {
    each.name: each for each in (INJECTIONS, FEATURES, AVERAGE, REPEATS, IMPUTE, TRANSFORM)
}


def parse_finishing(given: Mapping[str, object]) -> Settings:
    """Check finishing settings, and return those that differ from the defaults."""
    for name in given:
        if name not in FINISHING:
            raise DriftwellError(
                f"There is no finishing step {quoted(name)}. Choose from {', '.join(FINISHING)}."
            )
    values = {name: each.parse(given.get(name, each.default)) for name, each in FINISHING.items()}
    return MappingProxyType({n: v for n, v in values.items() if v != FINISHING[n].default})


def with_defaults(finishing: Settings) -> Settings:
    """Return a value for every finishing setting."""
    return {name: finishing.get(name, each.default) for name, each in FINISHING.items()}
