"""The headline metrics that sum up a correction, for the whole run and for each batch."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.materials import MaterialRsds, material_rsds
from driftwell.engine.analysis.quality.precision import (
    WORSE_BY,
    Precision,
    RsdBasis,
    available_bases,
    basis_caveat,
    basis_noun,
    basis_word,
    precision,
)
from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.pipeline.metrics import finite_median
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import NOT_AVAILABLE, batch_title
from driftwell.engine.study.injection import InjectionType

RSD_LIMITS = 15, 20, 30
WHOLE_RUN, WORSE = "Whole run", "Worse"


@dataclass(frozen=True)
class RsdSummary:
    """One table's RSD quartiles, share of features below each limit, and D-ratio, in percent."""

    quartiles: tuple[float, ...]
    under: tuple[float, ...]
    d_ratio: float

    @property
    def median(self) -> float:
        return self.quartiles[1]


@dataclass(frozen=True, eq=False)
class Headline:
    """The headline metrics for one kind of injection, in one batch or in the whole run.

    `sides` holds the raw summary and then any corrected one. `meaning` says how far RSDs of these
    injections can be trusted. A row with a `material` covers one of several pools or references.
    """

    batch: str | None
    basis: RsdBasis
    injections: str
    meaning: str
    features: int
    sides: tuple[RsdSummary, ...]
    worse: FeatureSet
    material: str = ""

    @property
    def scope(self) -> str:
        """The batch's title, or "Whole run"."""
        return WHOLE_RUN if self.batch is None else batch_title(self.batch)

    def cells(self) -> dict[str, str]:
        """Return the table row as text by heading, with corrected values after an arrow."""
        cells = {"": self.scope, "Measured on": self.injections[0].upper() + self.injections[1:]}
        cells["Median RSD %"] = format_change(side.median for side in self.sides)
        cells["Quartiles %"] = " → ".join(
            "–".join(f"{value:.0f}" for value in side.quartiles[::2]) for side in self.sides
        )
        for index, limit in enumerate(RSD_LIMITS):
            cells[f"Under {limit}%"] = format_change(
                (side.under[index] for side in self.sides), 0, "%"
            )
        cells["D-ratio %"] = format_change((side.d_ratio for side in self.sides), 0)
        if len(self.sides) > 1:
            cells[WORSE] = f"{len(self.worse.ids):,}"
        if not self.features:
            cells.update(dict.fromkeys(list(cells)[2:], NOT_AVAILABLE))
        return cells


HEADING_HELP = {
    "Measured on": "The injections whose scatter is measured. Raw figures use the same ones.",
    "Median RSD %": "100 × sd / mean, for the median feature.",
    "Quartiles %": "The middle half of the features have RSDs in this range.",
    **{f"Under {n}%": f"The share of features with an RSD under {n}%." for n in RSD_LIMITS},
    "D-ratio %": "100 × sd of the QCs / sd of the samples, for the median feature.",
    WORSE: f"Features whose RSD rose by more than {WORSE_BY:g} percentage point.",
}


def percent_below(rsd: Floats, limits: Floats) -> Floats:
    """Return the percentage of the known RSDs that lie below each limit."""
    known = np.sort(rsd[np.isfinite(rsd)])
    return 100 * np.searchsorted(known, limits) / max(len(known), 1)


def format_change(values: Iterable[float], decimals: int = 1, unit: str = "") -> str:
    """Format values as in "20.7 → 12.3%". A value below 100 is never rounded up to 100."""
    values = [min(value, 100 - 0.1**decimals) if value < 100 else value for value in values]
    if not np.isfinite(values).all():
        return NOT_AVAILABLE
    return " → ".join(f"{value:.{decimals}f}" for value in values) + unit


def headline(
    data: BeforeAfter, basis: RsdBasis | None, task: Task, batch: int | None = None
) -> Headline:
    """Compute the headline metrics for the whole run, or for the batch with this index."""
    return _summarise(data, precision(data, basis, task, batch), batch)


def _material_headline(data: BeforeAfter, material: MaterialRsds) -> Headline:
    """Compute the headline metrics of one material over the whole run."""
    basis = RsdBasis.FITTED if material.type is InjectionType.QC else RsdBasis.REFERENCE
    row = _summarise(data, Precision(basis, material.rsd, np.full_like(material.rsd, np.nan)), None)
    return replace(
        row,
        injections=f"{row.injections}: {material.name}",
        meaning=material.meaning,
        worse=replace(row.worse, title=f"{row.worse.title}, in {material.name}"),
        material=material.name,
    )


def _summarise(data: BeforeAfter, found: Precision, batch: int | None) -> Headline:
    """Reduce each feature's figures to a row of the table."""
    study, sides = data.study, []
    for rsd, d_ratio in zip(found.rsd[:, found.known], found.d_ratio, strict=True):
        quartiles = np.percentile(rsd, [25, 50, 75]).tolist() if len(rsd) else [np.nan] * 3
        under = [100 * float(np.mean(rsd < limit)) if len(rsd) else np.nan for limit in RSD_LIMITS]
        sides.append(RsdSummary(tuple(quartiles), tuple(under), finite_median(d_ratio)))
    label = None if batch is None else study.run.batches[batch].label
    where = "" if label is None else f" in {batch_title(label)}"
    rose = f"with a {basis_word(data, found.basis)} RSD{where} made worse by {data.method}"
    return Headline(
        batch=label,
        basis=found.basis,
        injections=basis_noun(data, found.basis),
        meaning=basis_caveat(data, found.basis),
        features=int(found.known.sum()),
        sides=tuple(sides),
        worse=FeatureSet(study.features.ids[found.worse], rose),
    )


def headline_sentence(data: BeforeAfter, basis: RsdBasis | None, task: Task) -> str:
    """Return the main metrics as one line of text."""
    sides = " → ".join(filter(None, ["Raw", data.method]))
    if not available_bases(data) or not (row := headline(data, basis, task)).features:
        return f"{sides}: there is no RSD to judge by"
    medians = format_change((side.median for side in row.sides), unit="%")
    shares = format_change((side.under[-1] for side in row.sides), 0, "%")
    parts = [f"median {basis_word(data, row.basis)} RSD {medians}"]
    parts.append(f"features under {RSD_LIMITS[-1]}%: {shares}")
    if data.result:
        parts.append(f"{len(row.worse.ids):,} made worse")
    return f"{sides}: {' · '.join(parts)}"


def headlines(data: BeforeAfter, task: Task, basis: RsdBasis | None = None) -> list[Headline]:
    """Return rows for the whole run on every basis and material, then by batch on this basis."""
    offered, count = available_bases(data), len(data.study.run.batches)
    rows = list(map(headline, [data] * len(offered), offered, task.parts(len(offered))))
    rows += [_material_headline(data, each) for each in material_rsds(data, task)]
    if offered and count > 1:
        batches = [headline(data, basis, task.part(1, 1), batch) for batch in range(count)]
        rows += batches if any(row.features for row in batches) else []
    return rows


def within_batch_note(rows: Sequence[Headline]) -> str:
    """Return a note if the median RSD rose within most batches, or else ""."""
    batches = [row for row in rows if row.batch is not None and row.features]
    rose = sum(round(row.sides[-1].median, 1) > round(row.sides[0].median, 1) for row in batches)
    if 2 * rose <= len(batches):
        return ""
    whole = next(row for row in rows if row.basis is batches[0].basis)
    text = f"Within single batches the median RSD rose, in {rose} of {len(batches)}."
    within = sum(row.sides[-1].median - row.sides[0].median for row in batches)
    if within > 0 and whole.sides[-1].median < whole.sides[0].median:
        text += " The gain over the whole run comes from removing the steps between batches."
    return text
