"""Types that only a targeted assay has: calibrators, and the controls that check them."""

import re
from collections.abc import Sequence

from driftwell.engine.reading.assembly.sample_info import SampleInfo
from driftwell.engine.study.concentrations import CONCENTRATION_HEADING
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.type_words import SAMPLE, Material

_STANDARD = re.compile(r"(standard|std)s?[\W_]*l?\d*", re.IGNORECASE)
_CONTROL = re.compile(r"controls?", re.IGNORECASE)


def with_assay_types(
    info: SampleInfo, cells: Sequence[str], stated: list[Material]
) -> list[Material]:
    """Read the types Standard and Control as an assay's, where the table shows that they are.

    Elsewhere a standard may be any test mix, and a control is an arm of the study.
    """
    columns = [c.cells for h, c in info.details.items() if CONCENTRATION_HEADING.fullmatch(h)]
    is_known = [any(re.search("[1-9]", c[row]) for c in columns) for row in range(len(cells))]
    standards = [row for row, cell in enumerate(cells) if _STANDARD.fullmatch(cell)]
    materials = list(stated)
    if any(is_known[row] for row in standards):
        for row in standards:
            materials[row] = Material("Calibration", InjectionType.CALIBRATOR)
    if any(each.type is InjectionType.CALIBRATOR for each in materials):
        # Beside a type for the samples, a control cannot be one of their groups.
        says_sample = any(cell and each is SAMPLE for cell, each in zip(cells, stated, strict=True))
        for row, cell in enumerate(cells):
            if _CONTROL.fullmatch(cell) and (is_known[row] or says_sample):
                materials[row] = Material("Control", InjectionType.CONTROL)
    return materials
