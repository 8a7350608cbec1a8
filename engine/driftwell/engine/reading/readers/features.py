"""Features from the columns that describe them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.reading.layout import Role
from driftwell.engine.reading.readers.cell_values import Flag, ValueParser, as_lines
from driftwell.engine.reading.readers.tables import Field
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.numbers import NumberStyle, is_blank
from driftwell.engine.runtime.text import format_exact, quoted, unused_name
from driftwell.engine.study.model import Features

_UNIT = re.compile(r"(?<=\d)\s*(min|s|sec|m/z)$")


def make_features(fields: Sequence[Field], numbers: Sequence[int], rt_unit: str) -> Features:
    """A feature without a name is called after its m/z and retention time."""
    mz, rt = (_numbers(fields, role, numbers) for role in (Role.MZ, Role.RT))
    naming = [field for field in fields if field.role is Role.FEATURE]
    names = list(naming[0].cells) if naming else [""] * len(numbers)
    if all(name.endswith(".0") and name[:-2].isdecimal() for name in names):
        names = [name[:-2] for name in names]  # Row numbers that passed through pandas.
    for row in (row for row, name in enumerate(names) if not name):
        others = (field.cells[row] for field in naming if not is_blank(field.cells[row]))
        names[row] = next(others, "") or _name_by_place(mz[row], rt[row]) or f"Feature {row + 1}"
    annotations: dict[str, tuple[str, ...]] = {}
    for field in [*naming[1:], *(f for f in fields if f.role in (Role.ANNOTATION, Role.PRODUCT))]:
        if any(field.cells):
            annotations[unused_name(field.heading or "ID", annotations)] = tuple(field.cells)
    if np.isnan(mz).all():
        spelt = features_named(names)
        mz = spelt.mz
        if np.isnan(rt).all():
            rt, rt_unit = spelt.rt, spelt.rt_unit
    ids = np.arange(len(names), dtype=np.int64)
    return Features(ids, tuple(names), mz, rt, rt_unit, annotations)


def _name_by_place(mz: float, rt: float) -> str:
    known = [format_exact(round(value, 4)) for value in (mz, rt) if math.isfinite(value)]
    return "@".join(known) if len(known) == 2 else f"mz{known[0]}" if math.isfinite(mz) else ""


def _numbers(fields: Sequence[Field], role: Role, numbers: Sequence[int]) -> Floats:
    field = next((field for field in fields if field.role is role), None)
    if field is None:
        return np.full(len(numbers), np.nan)
    values = place_numbers(field.cells)
    if values is None:
        row = next(n for n, c in enumerate(field.cells) if not is_blank(c))
        raise DriftwellError(
            f"Row {numbers[row]} has {quoted(field.cells[row])} under {quoted(field.heading)}, "
            "which is not a number."
        )
    return values


def place_numbers(cells: Sequence[str]) -> Floats | None:
    """m/z or times, in which a lone mark is the decimal one. None if they are only words."""
    if cells and _UNIT.search(cells[0]):
        cells = [_UNIT.sub("", cell) for cell in cells]
    style = NumberStyle.detect(cells, "")
    if style.doubtful:
        style = NumberStyle("," if "," in style.doubtful else ".")
    values, flags = ValueParser(style).parse(as_lines(cells))
    # A range or a remark leaves one feature without a place, and is no reason to stop.
    if (flags == Flag.WORD).any() and np.isnan(values).all():
        return None
    return np.where(np.isinf(values), np.nan, values)
