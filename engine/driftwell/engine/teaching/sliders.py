"""The sandbox's sliders, whose declarations drive its panel, lessons and `simulate --set`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.steps.settings import Choice, Number, Settings
from driftwell.engine.study.simulation import Scenario, Shape


@dataclass(frozen=True, kw_only=True)
class _Seed(Number):
    @property
    def allowed(self) -> str:
        return f"a whole number from 0 to {self.maximum:,.0f}"


def _percent_slider(
    name: str, label: str, help: str, default: int, maximum: int, rare: bool = False
) -> Number:
    """Declare a slider for a percentage."""
    return Number(
        name=name,
        label=label,
        help=help,
        default=float(default),
        minimum=0,
        maximum=maximum,
        step=1,
        unit="%",
        advanced=rare,
    )


def _count_slider(
    name: str, label: str, help: str, default: int, allowed: range, rare: bool
) -> Number:
    """Declare a slider for a whole number."""
    return Number(
        name=name,
        label=label,
        help=help,
        default=float(default),
        minimum=allowed[0],
        maximum=allowed[-1],
        step=allowed.step,
        whole=True,
        advanced=rare,
    )


SEED = _Seed(
    name="seed",
    label="Seed",
    help="The same seed and sliders give everyone the same run.",
    default=1.0,
    minimum=0,
    maximum=2**32 - 1,
    step=1,
    whole=True,
)
SHAPE = Choice(
    name="shape",
    label="Drift shape",
    help="How sensitivity moves through a batch. Mixed gives families of features different ones.",
    default="mixed",
    options={
        "mixed": "Mixed",
        Shape.LINEAR.value: "Straight line",
        Shape.DECAY.value: "Decay",
        Shape.WAVE.value: "Wave",
        Shape.WANDER.value: "Wandering",
        Shape.STEP.value: "Sudden jump",
    },
)
DRIFT = _percent_slider(
    "drift", "Drift size", "How far a batch's highest sensitivity lies above its lowest.", 70, 300
)
BATCH_STEP = _percent_slider(
    "batch_step", "Batch steps", "The typical distance of a batch from the run's level.", 25, 100
)
NOISE = _percent_slider(
    "noise", "Noise", "The RSD of a typical feature on an instrument that does not drift.", 5, 30
)
QC_SPACING = _count_slider(
    "qc_spacing",
    "QC spacing",
    "Samples between two QCs. QCs also open and close each batch.",
    5,
    range(1, 41),
    rare=False,
)
BAD_QC = _percent_slider(
    "bad_qc", "One bad QC", "The signal lost by the middle QC of the first batch.", 0, 95
)
MISSING = _percent_slider(
    "missing", "Missing values", "Values that go undetected. Weak signals go first.", 0, 50
)
EFFECT = _percent_slider(
    "effect", "Group effect", "How far the groups differ in the features where they do.", 25, 200
)
CONFOUNDING = _percent_slider(
    "confounding",
    "Group follows order",
    "At 0% the run is randomised. At 100% every control is run before the first case.",
    0,
    100,
)
BATCHES = _count_slider("batches", "Batches", "Batches in the run.", 2, range(1, 11), rare=True)
SAMPLES = _count_slider(
    "samples", "Samples per batch", "Half of the samples are cases.", 50, range(10, 301, 2), True
)
FEATURES = _count_slider(
    "features", "Features", "Columns of the table.", 200, range(20, 2001, 10), True
)
AFFECTED = _percent_slider(
    "affected", "Features that differ", "The share with a group effect.", 20, 100, rare=True
)
SPREAD = _percent_slider(
    "spread", "Biological spread", "The RSD between samples of one group.", 20, 80, rare=True
)
INJECTION_ERROR = _percent_slider(
    "injection_error",
    "Injection error",
    "Scatter that all features of an injection share, as that of its volume.",
    0,
    30,
    rare=True,
)
IONS = _count_slider(
    "ions",
    "Ions per compound",
    "Features that share one compound's biology and drift, as adducts and isotopes do.",
    1,
    range(1, 11),
    rare=True,
)
POOL_AGEING = _percent_slider(
    "pool_ageing",
    "Pool ageing",
    "How far the QCs' own contents change through a batch. The samples do not share this.",
    0,
    300,
    rare=True,
)
SAMPLE_DRIFT = _percent_slider(
    "sample_drift",
    "Drift of samples only",
    "Further drift that the QCs do not show, as when their matrix is unlike the samples'.",
    0,
    300,
    rare=True,
)
BELOW_LIMIT = _percent_slider(
    "below_limit",
    "Below detection limit",
    "The share of each feature's readings that is lost for being the lowest.",
    0,
    60,
    rare=True,
)

_DECLARED: tuple[Number | Choice, ...] = (
    *(SEED, SHAPE, DRIFT, BATCH_STEP, NOISE, QC_SPACING, BAD_QC, MISSING, EFFECT, CONFOUNDING),
    *(BATCHES, SAMPLES, FEATURES, AFFECTED, SPREAD, INJECTION_ERROR, IONS),
    *(POOL_AGEING, SAMPLE_DRIFT, BELOW_LIMIT),
)
SLIDERS = {each.name: each for each in _DECLARED}


@dataclass(frozen=True, init=False)
class Sliders:
    """The value of every slider, validated and completed with defaults."""

    values: Settings

    def __init__(self, given: Mapping[str, object] | None = None) -> None:
        given = given or {}
        for name in given:
            if name not in SLIDERS:
                raise DriftwellError(
                    f"A simulated run has no setting {quoted(name)}. "
                    f"Its settings are {', '.join(SLIDERS)}."
                )
        values = {name: s.parse(given.get(name, s.default)) for name, s in SLIDERS.items()}
        object.__setattr__(self, "values", MappingProxyType(values))

    def __hash__(self) -> int:
        return hash(tuple(self.values.values()))

    def with_values(self, changes: Mapping[str, object]) -> "Sliders":
        """Return a copy with some values changed."""
        return Sliders({**self.values, **changes})

    def saved(self) -> dict[str, float | str]:
        """Return the values as files keep them."""
        return {name: v for name, v in self.values.items() if isinstance(v, float | str)}

    def summary(self) -> str:
        """Describe the run's size, and each other slider that is not at zero."""
        size = self.scenario
        described = [
            f"{each.label} {each.of(self.values):g}{each.unit}"
            for each in _DECLARED
            if isinstance(each, Number) and each.unit and each.of(self.values)
        ]
        return (
            f"{counted(size.batches, 'batch', 'batches')} of {size.samples} samples, with a QC "
            f"after every {size.qc_spacing}, and {size.features:,} features. "
            f"{' · '.join([SHAPE.options[SHAPE.of(self.values)] + ' drift', *described])}"
        )

    @property
    def seed(self) -> int:
        return int(SEED.of(self.values))

    @property
    def scenario(self) -> Scenario:
        """The simulation's parameters for these values."""

        def share(slider: Number) -> float:
            return slider.of(self.values) / 100

        def count(slider: Number) -> int:
            return int(slider.of(self.values))

        shape = SHAPE.of(self.values)
        return Scenario(
            seed=self.seed,
            features=count(FEATURES),
            batches=count(BATCHES),
            samples=count(SAMPLES),
            qc_spacing=count(QC_SPACING),
            shapes=Scenario().shapes if shape == SHAPE.default else (Shape(shape),),
            drift=math.log1p(share(DRIFT)),
            # One batch has nothing to step from.
            batch_step=math.log1p(share(BATCH_STEP)) if count(BATCHES) > 1 else 0.0,
            noise=share(NOISE),
            injection_error=share(INJECTION_ERROR),
            biological_spread=share(SPREAD),
            group_effect=math.log1p(share(EFFECT)),
            affected=share(AFFECTED),
            missing=share(MISSING),
            bad_qc=share(BAD_QC),
            confounding=share(CONFOUNDING),
            ions=count(IONS),
            below_limit=share(BELOW_LIMIT),
            pool_ageing=math.log1p(share(POOL_AGEING)),
            sample_drift=math.log1p(share(SAMPLE_DRIFT)),
        )
