"""Simulated runs, whose true values are known."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, read_only
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.run import Run

GROUPS = ("control", "case")


class Shape(StrEnum):
    """How sensitivity moves through a batch."""

    LINEAR = "linear"
    DECAY = "decay"
    WAVE = "wave"
    WANDER = "wander"
    STEP = "step"


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A run to simulate. Sizes are typical values on the natural log scale: 0.1 is about 10%.

    Attributes
    ----------
    samples, references, blanks, conditioning
        Injections of each type in every batch.
    qc_spacing
        Injections between two QCs. QCs also open and close each batch.
    drift
        The range of sensitivity within a batch.
    injection_error
        Scatter that all features of one injection share, as that of its volume.
    families
        Features drift in this many families, as related compounds do.
    affected
        The share of features in which the groups differ, by `group_effect`.
    missing
        The share of values, blanks aside, that go undetected. Weak signals go first.
    bad_qc
        The share of its signal that the middle QC of the first batch loses.
    confounding
        How far group follows run order: at 1, every control is run before the first case.
    ions
        Features per compound. They share its biology and its drift, but not their noise.
    pool_ageing
        How far the pool's own composition moves in a batch, as it waits in the autosampler.
    sample_drift
        The range of a further drift in every injection but the QCs, as from a matrix effect.
    below_limit
        The share of each feature's readings that is lost for being the lowest.
    variant
        Any number but 0 keeps the seed's drift curves and batch steps, and deals them to other
        features of other samples. So all variants of a run are equally hard to correct.
    """

    seed: int = 0
    features: int = 100
    batches: int = 3
    samples: int = 48
    references: int = 0
    blanks: int = 0
    conditioning: int = 0
    qc_spacing: int = 6
    shapes: tuple[Shape, ...] = (Shape.LINEAR, Shape.DECAY, Shape.WAVE, Shape.WANDER)
    drift: float = 0.5
    families: int = 8
    batch_step: float = 0.25
    noise: float = 0.05
    injection_error: float = 0.0
    biological_spread: float = 0.25
    group_effect: float = 0.4
    affected: float = 0.1
    missing: float = 0.0
    bad_qc: float = 0.0
    confounding: float = 0.0
    ions: int = 1
    pool_ageing: float = 0.0
    sample_drift: float = 0.0
    below_limit: float = 0.0
    variant: int = 0


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated study beside its truth.

    Attributes
    ----------
    truth
        The same table, noise and gaps included, without drift, batch steps or faulty injections.
    sensitivity
        The factor that turned `truth` into the study's intensities.
    effects
        Per feature, the log ratio of cases to controls.
    amounts
        What was in each vial: `truth` without its noise and gaps.
    pool
        Per feature, the amount in a QC.
    injected
        Per injection, the part of `sensitivity` that is neither drift nor a batch step.
    qc_bias
        The part of `sensitivity` by which the QCs misrepresent the samples, or None if they do not.
    """

    study: Study
    truth: Floats
    sensitivity: Floats
    effects: Floats
    amounts: Floats
    pool: Floats
    injected: Floats
    qc_bias: Floats | None = None


DEMO = Scenario(
    seed=7,
    features=600,
    samples=84,
    references=4,
    blanks=1,
    conditioning=3,
    drift=0.6,
    injection_error=0.04,
    biological_spread=0.18,
    missing=0.02,
)
DEMO_NAME = "Simulated plasma"


def simulate(scenario: Scenario) -> Simulation:
    """Simulate a study, and return it with its true values."""
    # Each aspect has its own random stream, so that changing one leaves the others as they were.
    streams = np.random.default_rng(scenario.seed).spawn(6)
    layout, chemistry, biology, instrument, gaps, matrix = streams
    if scenario.variant:
        own = np.random.default_rng([scenario.seed, scenario.variant])
        layout, chemistry, biology, gaps = own.spawn(4)
    injections = _confounded(_run_list(scenario, layout), scenario.confounding, layout)
    run = Run.of(injections)
    abundance = chemistry.normal(12, 1.6, scenario.features)
    compounds = _first_ions(scenario, layout.spawn(1)[0])
    log_amounts, effects = _log_amounts(scenario, run, abundance, compounds, biology)
    log_truth = log_amounts + _log_noise(scenario, run, abundance, biology)
    curves = layout.permutation(scenario.features)[compounds] if scenario.variant else compounds
    log_sensitivity = _log_drift(scenario, run, instrument).take(curves, axis=1)
    qc_bias = None
    if scenario.pool_ageing or scenario.sample_drift:
        in_samples, in_pool = _log_mismatch(scenario, run, matrix).take(curves, axis=2)
        qc_bias = read_only(np.exp((in_pool - in_samples) * run.qcs[:, None]))
        log_sensitivity += np.where(run.qcs[:, None], in_pool, in_samples)
    log_injected = _log_injected(scenario, run, instrument)
    log_sensitivity += log_injected[:, None]

    seen = log_truth + log_sensitivity + gaps.normal(0, 1.5, log_truth.shape)
    if scenario.below_limit > 0:
        readings = log_truth + log_sensitivity
        limits = np.quantile(readings[run.measured], scenario.below_limit, axis=0)
        log_truth[readings < limits] = np.nan
    if scenario.missing > 0:
        limit = np.quantile(seen[~run.of_type(InjectionType.BLANK)], scenario.missing)
        log_truth[seen < limit] = np.nan
    truth, sensitivity, amounts, pool, injected = (
        read_only(np.exp(logs, out=logs))
        for logs in (log_truth, log_sensitivity, log_amounts, abundance, log_injected)
    )
    study = Study(truth * sensitivity, injections, _features(scenario.features, chemistry))
    return Simulation(
        study, truth, sensitivity, read_only(effects), amounts, pool, injected, qc_bias
    )


def _run_list(scenario: Scenario, rng: np.random.Generator) -> tuple[Injection, ...]:
    """Lay out the injections of every batch, with the samples in random order."""
    kind = InjectionType
    prefixes = {kind.QC: "QC", kind.SAMPLE: "S", kind.REFERENCE: "Ref", kind.BLANK: "Blank"}
    counts = dict.fromkeys(kind, 0)
    injections: list[Injection] = []
    for batch in range(1, scenario.batches + 1):
        vials = [(kind.SAMPLE, GROUPS[n % 2]) for n in range(scenario.samples)]
        vials += [(kind.REFERENCE, "")] * scenario.references
        sequence = [(kind.BLANK, "")] * scenario.blanks
        sequence += [(kind.CONDITIONING, "")] * scenario.conditioning
        for position, vial in enumerate(rng.permutation(len(vials))):
            if position % scenario.qc_spacing == 0:
                sequence.append((kind.QC, ""))
            sequence.append(vials[vial])
        for vial_type, group in [*sequence, (kind.QC, "")]:
            counts[vial_type] += 1
            name = f"{prefixes.get(vial_type, 'Cond')}{counts[vial_type]:03}"
            row = len(injections)
            injections.append(Injection(row, name, vial_type, str(batch), row + 1.0, group))
    return tuple(injections)


def _confounded(
    injections: tuple[Injection, ...], share: float, rng: np.random.Generator
) -> tuple[Injection, ...]:
    """Swap this share of the cases in the run's first half with controls in its second."""
    samples = [each for each in injections if each.group]
    controls = sum(each.group == GROUPS[0] for each in samples)
    changed = list(injections)
    for half, wanted in zip((samples[:controls], samples[controls:]), GROUPS, strict=True):
        misplaced = [each.id for each in half if each.group != wanted]
        for row in rng.permutation(misplaced)[: round(share * len(misplaced))]:
            changed[row] = replace(changed[row], group=wanted)
    return tuple(changed)


def _first_ions(scenario: Scenario, rng: np.random.Generator) -> Ints:
    """Return, for each feature, the column of the feature that stands for its compound."""
    shuffled = rng.permutation(scenario.features)
    return shuffled[np.argsort(shuffled) // scenario.ions * scenario.ions]


def _log_amounts(
    scenario: Scenario, run: Run, abundance: Floats, compounds: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the log amount of each feature in each vial, and each feature's group effect."""
    count, features = len(run.rows), scenario.features
    signs = rng.choice([-1.0, 1.0], features)
    ranks = rng.permutation(features)[compounds]
    affected = np.searchsorted(np.sort(ranks), ranks) < round(scenario.affected * features)
    effects = scenario.group_effect * signs[compounds] * affected

    # Half of the variation between people is shared along pathways.
    pathways = rng.normal(size=(count, 12))[:, rng.integers(12, size=features)]
    people = (pathways + rng.normal(size=(count, features))) / np.sqrt(2)
    people *= scenario.biological_spread * rng.lognormal(0, 0.3, features)
    is_case = np.array([injection.group == GROUPS[1] for injection in run.injections])
    people = people.take(compounds, axis=1) + np.outer(is_case - 0.5, effects)

    logs = abundance + people * run.of_type(InjectionType.SAMPLE)[:, None]
    logs[run.of_type(InjectionType.REFERENCE)] += rng.normal(0, 0.2, features)
    logs[run.of_type(InjectionType.BLANK)] += rng.normal(-4, 0.7, features)
    return logs, effects


def _log_noise(scenario: Scenario, run: Run, abundance: Floats, rng: np.random.Generator) -> Floats:
    """Return the log measurement noise of each value."""
    features = scenario.features
    # Weak features are noisier.
    noise = scenario.noise * np.exp(-0.15 * (abundance - 12)) * rng.lognormal(0, 0.2, features)
    return noise * rng.normal(size=(len(run.rows), features))


def _log_drift(scenario: Scenario, run: Run, rng: np.random.Generator) -> Floats:
    """Return the log of the drift and batch step of each value."""
    features = scenario.features
    family = rng.integers(scenario.families, size=features)
    size = scenario.drift * rng.lognormal(0, 0.35, features)
    logs = np.empty((len(run.rows), features))
    for batch in run.batches:
        time = np.linspace(0, 1, batch.span.stop - batch.span.start)
        shapes = [scenario.shapes[n % len(scenario.shapes)] for n in range(scenario.families)]
        profiles = np.column_stack([_profile(shape, time, rng) for shape in shapes])
        steps = rng.normal(size=scenario.families)[family] + rng.normal(size=features)
        logs[batch.span] = profiles[:, family] * size + scenario.batch_step * steps / np.sqrt(2)
    return logs


def _log_mismatch(scenario: Scenario, run: Run, rng: np.random.Generator) -> Floats:
    """Return two tables of log drift: one that only the samples have, and one only the pool has."""
    time = np.concatenate([np.linspace(0.5, -0.5, b.span.stop - b.span.start) for b in run.batches])
    # Most compounds fade. The others rise, as the products of a breakdown do.
    shape = 2, scenario.features
    slopes = rng.lognormal(0, 0.35, shape) * rng.choice([1, -1], shape, p=[0.8, 0.2])
    slopes *= np.array([[scenario.sample_drift], [scenario.pool_ageing]])
    logs: Floats = time[:, None] * slopes[:, None, :]
    return logs


def _log_injected(scenario: Scenario, run: Run, rng: np.random.Generator) -> Floats:
    """Return the log error of each injection's volume, including that of the one bad QC."""
    logs = rng.normal(0, scenario.injection_error, len(run.rows))
    qcs = np.flatnonzero(run.qcs[run.batches[0].span])
    logs[qcs[len(qcs) // 2]] += np.log1p(-scenario.bad_qc)
    return logs


def _profile(shape: Shape, time: Floats, rng: np.random.Generator) -> Floats:
    """Return a drift curve with mean 0 and range 1. Most fall, as a dirty source's signal does."""
    match shape:
        case Shape.LINEAR:
            curve = -time
        case Shape.DECAY:
            curve = np.exp(-rng.uniform(2, 5) * time)
        case Shape.WAVE:
            curve = np.sin(2 * np.pi * (rng.uniform(0.6, 1.3) * time + rng.random())) - time
        case Shape.WANDER:
            harmonics = np.arange(1, 5)
            curve = np.cos(np.pi * np.outer(time, harmonics)) @ (rng.normal(size=4) / harmonics)
        case Shape.STEP:
            curve = -(time > rng.uniform(0.3, 0.7)).astype(np.float64)
    direction = 1 if rng.random() < 0.8 else -1
    profile: Floats = direction * (curve - curve.mean()) / (np.ptp(curve) or 1.0)
    return profile


def _features(count: int, rng: np.random.Generator) -> Features:
    """Make up features with plausible m/z values and retention times."""
    mz = np.sort(80 + 920 * rng.beta(1.8, 3, count)).round(4)
    rt = np.clip(mz * 0.8 + rng.normal(60, 110, count), 25, 900).round(1)
    names = tuple(f"M{mass:.0f}T{time:.0f}" for mass, time in zip(mz, rt, strict=True))
    return Features(np.arange(count, dtype=np.int64), names, mz, rt, rt_unit="s")
