"""The RSDs of each pool and each reference material, where a study has several."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.numeric import compute_in_chunks
from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable
from driftwell.engine.pipeline.independence import used_injections
from driftwell.engine.pipeline.metrics import row_sd
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD, percentage

_UNNAMED = {InjectionType.QC: "unnamed pool", InjectionType.REFERENCE: "unnamed reference"}


@dataclass(frozen=True, eq=False)
class MaterialRsds:
    """One material's RSDs as tables by features. A value missing in one table is NaN in both."""

    name: str
    type: InjectionType
    is_used: bool
    rsd: Floats

    @property
    def meaning(self) -> str:
        """A sentence on how far the corrected RSDs can be trusted, or "" for raw data."""
        if len(self.rsd) == 1:
            return ""
        if self.is_used:
            return f"The correction used {self.name}, so it is no independent check."
        return f"The correction did not use {self.name}."


def material_rsds(data: BeforeAfter, task: Task) -> list[MaterialRsds]:
    """Measure the pools if there are several, and likewise the reference materials."""
    study, run, found = data.study, data.study.run, []
    used = used_injections(study, data.result.recipe) if data.result else None
    for kind, unnamed in _UNNAMED.items():
        indices = np.unique(run.material_index[run.of_type(kind)]).tolist()
        for index in indices if len(indices) > 1 else ():
            places = np.flatnonzero(run.of_type(kind) & (run.material_index == index))
            if len(places) >= MIN_VALUES_FOR_SD:
                rsd = np.array([_rsd(side, places, task.part(1, 1)) for side in data.tables])
                rsd[:, np.isnan(rsd).any(axis=0)] = np.nan
                is_used = used is not None and bool(used[places].any())
                found.append(MaterialRsds(run.materials[index].name or unnamed, kind, is_used, rsd))
    return found


def _rsd(side: CachedTable, places: Ints, task: Task) -> Floats:
    @np.errstate(all="ignore")
    def measure(columns: Ints) -> Floats:
        rows = side.rows(columns, places)
        return percentage(row_sd(rows), rowstats.mean(rows))

    return side.cached(
        ("material", places.tobytes()),
        lambda: compute_in_chunks(measure, side.intensities.shape[1:], side.study.run, task),
    )
