"""Kinds of simulated runs, and faults to plant in them."""

from dataclasses import replace

import numpy as np

from driftwell.engine.analysis.run_check import check_run
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.simulation import Scenario, simulate
from support.studies import rows_of, with_rows, with_values

QC, SAMPLE = InjectionType.QC, InjectionType.SAMPLE


def run_of(seed, **changes):
    scenario = Scenario(**{"seed": seed, "injection_error": 0.03, "blanks": 1, **changes})
    return simulate(scenario).study


def scaled(study, rows, factors):
    return with_values(study, rows, study.intensities[rows] * factors)


def urine(seed, **changes):
    """Samples whose strength varies tenfold, so that the weak ones lose a good many features."""
    study, rng = run_of(seed, **changes), np.random.default_rng(seed)
    rows = rows_of(study, SAMPLE)
    study = scaled(study, rows, rng.lognormal(0, 0.6, (len(rows), 1)))
    return with_values(study, study.intensities < np.quantile(study.intensities, 0.25), np.nan)


def with_standards(study, seed=0):
    """The three strongest features become standards, which follow the QCs in every injection."""
    rng, qcs = np.random.default_rng(seed), rows_of(study, QC)
    table, names = study.intensities.copy(), list(study.features.names)
    for number, column in enumerate(np.argsort(-np.nan_to_num(table[qcs]).min(axis=0))[:3]):
        curve = np.interp(np.arange(len(table)), qcs, table[qcs, column])
        table[:, column] = curve * rng.lognormal(0, 0.06, len(table))
        names[column] = f"ISTD {number + 1}"
    return replace(study, intensities=table, features=replace(study.features, names=tuple(names)))


def with_holes(seed):
    """A fifth of the samples are not in the table, so the run order has gaps."""
    study = run_of(seed)
    kept = np.random.default_rng(seed).random(len(study.injections)) > 0.2
    return with_rows(study, kept | study.run.qcs)


def with_doubled_qcs(seed):
    """Four QCs open each batch and two close it."""
    run = simulate(Scenario(seed=seed, injection_error=0.03, conditioning=3, samples=49))
    study = run.study
    rows = [
        *rows_of(study, InjectionType.CONDITIONING),
        *(b.span.stop - 2 for b in study.run.batches),
    ]
    study = scaled(study, rows, run.pool / run.amounts[rows])
    return study.with_injections(replace(study.injections[r], type=QC, group="") for r in rows)


KINDS = {
    "plain": run_of,
    "strong drift and batch steps": lambda seed: run_of(seed, drift=1.5, batch_step=1.0),
    "noisy": lambda seed: run_of(seed, noise=0.2, injection_error=0.1, biological_spread=0.6),
    "quiet, with strong drift": lambda seed: run_of(seed, noise=0.01, injection_error=0, drift=1.0),
    "large group effects": lambda seed: run_of(seed, group_effect=1.5, affected=0.6),
    "30% missing": lambda seed: run_of(seed, missing=0.3),
    "gaps in the order": with_holes,
    "sparse QCs": lambda seed: run_of(seed, qc_spacing=12, drift=0.8),
    "QCs back to back": with_doubled_qcs,
    "one small batch": lambda seed: run_of(seed, batches=1, samples=20, qc_spacing=4),
    "12 injections": lambda seed: run_of(seed, batches=1, samples=7, qc_spacing=2, blanks=0),
    "references": lambda seed: run_of(seed, references=4, conditioning=3, missing=0.02),
    "urine": urine,
    "urine with standards": lambda seed: with_standards(urine(seed), seed),
    "1 feature": lambda seed: run_of(seed, features=1, missing=0.02),
    "3 features": lambda seed: run_of(seed, features=3, missing=0.02),
    "12 features": lambda seed: run_of(seed, features=12, missing=0.05),
}


def _first(study):
    return study.run.batches[0].label


def _one(study, rng, kind):
    """Any injection of the type but the QC that opens a batch."""
    rows = rows_of(study, kind)
    if kind is QC:
        rows = np.setdiff1d(rows, [rows_of(study, QC, b.label)[0] for b in study.run.batches])
    return [int(rng.choice(rows))]


def _times(kind, factor):
    def plant(study, rng):
        rows = _one(study, rng, kind)
        return scaled(study, rows, factor), rows

    return plant


def missed(study, rng):
    """Only the background is left, in a fifth of the features."""
    rows, count = _one(study, rng, SAMPLE), len(study.features)
    left = np.where(rng.random(count) < 0.2, rng.lognormal(-4.5, 0.7, count), np.nan)
    return scaled(study, rows, left), rows


def cut_short(study, rng):
    """The acquisition stopped, and the later half of the features is missing."""
    rows, late = (
        _one(study, rng, SAMPLE),
        np.arange(len(study.features)) >= len(study.features) // 2,
    )
    return scaled(study, rows, np.where(late, np.nan, 1)), rows


def wrong_vial(study, rng):
    """A QC's place holds a sample from nearby."""
    rows = _one(study, rng, QC)
    samples = rows_of(study, SAMPLE, study.injections[rows[0]].batch)
    nearby = samples[max(np.searchsorted(samples, rows[0]) - 3, 0)]
    return with_values(study, rows, study.intensities[nearby]), rows


def blocked_needle(study, rng):
    """Six injections in a row at a tenth of their volume."""
    samples = rows_of(study, SAMPLE, _first(study))
    start = int(rng.choice(samples[3:-9] if len(samples) > 12 else samples[1:2]))
    rows = list(range(start, start + 6))
    return scaled(study, rows, 0.1), rows


def lost_spray(study, rng):
    """A third of the first batch at a fiftieth of its signal."""
    rows = rows_of(study, batch=_first(study))
    rows = rows[int(len(rows) * rng.uniform(0.3, 0.5)) :][: len(rows) // 3].tolist()
    return scaled(study, rows, 0.02), rows


FAILURES = {
    "missed sample": missed,
    "sample at 30%": _times(SAMPLE, 0.3),
    "sample at 3 times": _times(SAMPLE, 3),
    "QC at 50%": _times(QC, 0.5),
    "half the features lost": cut_short,
    "sample in a QC's place": wrong_vial,
    "six in a row at 10%": blocked_needle,
    "a third of a batch at 2%": lost_spray,
}


def step(study, rng):
    """The source is cleaned in the middle of the first batch."""
    rows = rows_of(study, batch=_first(study))
    after = rows[int(len(rows) * rng.uniform(0.4, 0.6)) :]
    return scaled(study, after, rng.lognormal(0.6, 0.2, len(study.features))), after[:1].tolist()


def unconditioned(study, rng):
    """The first QC is off, in each feature's own way."""
    rows = rows_of(study, QC)[:1].tolist()
    return scaled(study, rows, rng.lognormal(-0.3, 0.4, len(study.features))), rows


def ageing_pool(study, rng):
    """The QCs of the first batch fade to about half, and the samples do not."""
    rows = rows_of(study, QC, _first(study))
    loss = np.outer((rows - rows[0]) / np.ptp(rows), rng.normal(0.7, 0.2, len(study.features)))
    return scaled(study, rows, np.exp(-loss)), []


TRENDS = {
    "step-in-batch": step,
    "unconditioned-qcs": unconditioned,
    "qcs-unlike-samples": ageing_pool,
}


def judged(study, fault, seed):
    """Plant a fault. Whether it is found where it is, and how many other findings it causes."""
    planted, rows = (FAILURES | TRENDS)[fault](study, np.random.default_rng(seed))
    findings, ids = found(planted), {planted.injections[row].id for row in rows}
    if fault in ("six in a row at 10%", "a third of a batch at 2%"):
        findings.pop("signal-lost", None)
    named = findings.pop(fault if fault in TRENDS else "failed-injection", None)
    if fault == "step-in-batch":
        is_hit = named is not None and abs(named[0] - min(ids)) <= 2
        return is_hit, len(findings) + (named is not None and not is_hit)
    return named is not None and ids <= set(named), len(findings) + len(set(named or ()) - ids)


def found(study, recipe=None):
    """The injections of each finding, by its code."""
    return {finding.code: list(finding.injections) for finding in check_run(study, recipe)}


def _tail(study, factor, count):
    rows = [row for row, i in enumerate(study.injections) if i.type in (QC, SAMPLE)]
    rows = rows[-min(count, len(rows) // 2) :]
    return scaled(study, rows, factor), rows


def _long_loss(study, rng):
    """The last batch has a tenth of its signal from its first third on."""
    last = study.run.batches[-1].label
    rows = np.union1d(rows_of(study, QC, last), rows_of(study, SAMPLE, last))
    rows = rows[len(rows) // 3 :].tolist()
    return scaled(study, rows, 0.1), rows


def _last_batch(signal, noise):
    """Scale the last batch, and multiply its scatter from QC to QC by about `noise`."""

    def plant(study, rng):
        rows = rows_of(study, batch=study.run.batches[-1].label)
        qcs = study.intensities[rows_of(study, QC, study.run.batches[-1].label)]
        steps = np.abs(np.diff(np.log(np.where(qcs > 0, qcs, np.nan)), axis=0))
        added = 1.05 * np.nanmedian(steps) * (noise**2 - 1) ** 0.5
        factors = signal * rng.lognormal(0, added, study.intensities[rows].shape)
        return scaled(study, rows, factors), rows.tolist()

    return plant


#: Faults that last, each with the code of the finding that should name it.
LASTING = {
    "the last nine at 25%": ("signal-lost", lambda study, rng: _tail(study, 0.25, 9)),
    "the last four at 5%": ("signal-lost", lambda study, rng: _tail(study, 0.05, 4)),
    "two thirds of a batch at 10%": ("signal-lost", _long_loss),
    "a batch at 15%": ("poor-batch", _last_batch(0.15, 1)),
    "a batch with 3 times the RSD": ("poor-batch", _last_batch(1, 3)),
}


def is_named(study, fault, seed):
    """Plant a lasting fault. Whether a finding names three quarters of it, and little else."""
    code, plant = LASTING[fault]
    planted, rows = plant(study, np.random.default_rng(seed))
    ids = {planted.injections[row].id for row in rows}
    named = [set(each.injections) for each in check_run(planted) if each.code == code]
    return any(len(each & ids) >= 0.75 * max(len(ids), len(each)) for each in named)
