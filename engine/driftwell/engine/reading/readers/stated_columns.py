"""The columns in which a quantitation program states more than an area for each analyte."""

import re
from collections.abc import Sequence

import numpy as np

from driftwell.engine.reading.formats.head import key
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.study.injection import says_no

#: The headings of each kind of column, under the name that `with_stated_values` has for it.
_HEADINGS = {
    "concentrations": r"(std|exp|expected|actual|analyte|nominal|known|specified)(conc|amount).*",
    "standard_areas": r"(is|istd|internalstandard)(peak)?(area|resp|response)(counts)?",
    "unused": r"primaryflags|used|userecord",
}
UNUSED = "unused"


def stated_columns(headings: Sequence[str]) -> dict[str, int]:
    """Return the first column of each kind that these headings have."""
    keys = [key(heading) for heading in headings]
    return {
        kind: column
        for kind, pattern in _HEADINGS.items()
        for column in reversed(range(len(keys)))
        if re.fullmatch(pattern, keys[column]) and not keys[column].endswith(("unit", "units"))
    }


def says_unused(heading: str, cells: Sequence[str]) -> Floats:
    """Return 1 for each cell that leaves a point out of its curve: a flag X, or a no under Used."""
    is_flag = key(heading) == "primaryflags"
    return np.array(["X" in cell if is_flag else says_no(cell) for cell in cells], np.float64)


def unit_in(heading: str) -> str:
    """Return the unit in a heading such as "Analyte Concentration (ng/mL)", or ""."""
    match = re.search(r"[(\[]([^()\[\]]+)[)\]]$", heading)
    return match[1] if match else ""
