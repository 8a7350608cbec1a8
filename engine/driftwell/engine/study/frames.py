"""Reading the two pandas tables of `Study.from_frames`, and making those of `to_frame`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import format_exact, listed, quoted
from driftwell.engine.study.injection import Injection, InjectionType, parse_exclusion
from driftwell.engine.study.type_words import stated_material

if TYPE_CHECKING:
    import pandas as pd

_META = "meta:"
_OWN_COLUMNS = ("sample", "type", "batch", "order", "group", "excluded")


def intensity_frame(
    table: Floats, injections: Sequence[Injection], feature_names: Sequence[str]
) -> "pd.DataFrame":
    """Copy a table into a frame whose index is the injections' names."""
    import pandas as pd

    index = pd.Index([each.name for each in injections], name="sample")
    return pd.DataFrame(np.array(table), index, list(feature_names))


def injection_frame(
    injections: Sequence[Injection], meta_columns: Sequence[str], order_assumed: bool
) -> "pd.DataFrame":
    """Describe the injections in the plain layout's columns, without an order that is assumed."""
    import pandas as pd

    headings = ["sample", "type", "batch", "order", "group", *(_META + e for e in meta_columns)]
    rows = [(i.name, i.type.value, i.batch, i.order, i.group, *i.meta) for i in injections]
    frame = pd.DataFrame(rows, columns=headings).set_index("sample")
    if any(each.exclusion for each in injections):
        frame[_META + "excluded"] = [each.exclusion for each in injections]
    return frame.drop(columns="order") if order_assumed else frame


def cell_text(cell: object) -> str:
    """Return a cell or a label as a file would have it. pandas turns 1 into 1.0 beside a gap."""
    import pandas as pd

    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    return format_exact(cell) if isinstance(cell, float) else str(cell).strip()


def read_intensities(frame: "pd.DataFrame") -> Floats:
    """Return a frame's numbers, or raise an error that names the first cell that is none."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise DriftwellError(
            "The intensities must be a DataFrame with a row per injection and a column per feature."
        )
    numbers = frame
    if not all(map(pd.api.types.is_any_real_numeric_dtype, frame.dtypes)):
        numbers = frame.astype("string").apply(pd.to_numeric, errors="coerce")
    table: Floats = numbers.to_numpy(np.float64, na_value=np.nan, copy=True)
    wrong = np.isinf(table) | (np.isnan(table) & frame.notna().to_numpy())
    for row, column in np.argwhere(wrong)[:1].tolist():
        raise DriftwellError(
            f"The intensity of {quoted(frame.columns[column])} in {quoted(frame.index[row])} is "
            f"{quoted(frame.iloc[row, column])}, which is not a finite number."
        )
    return table


def read_injections(
    frame: "pd.DataFrame", index: "pd.Index"
) -> tuple[tuple[Injection, ...], tuple[str, ...], bool]:
    """Return the injections of `index`, their further columns, and whether the order is assumed."""
    columns = _columns(_in_order_of(frame, index))
    names = [cell_text(label) for label in index]
    own = {e.casefold(): columns.pop(e) for e in list(columns) if e.casefold() in _OWN_COLUMNS}
    meta = {heading.removeprefix(_META): cells for heading, cells in columns.items()}
    excluded = own.get("excluded") or meta.pop("excluded", None)
    if "type" not in own:
        raise DriftwellError("The injections need a column 'type', which says which are QCs.")
    # As in a file, a column that is wholly empty states nothing.
    batches, orders = (own[e] if any(own.get(e, ())) else None for e in ("batch", "order"))
    injections = []
    for row, name in enumerate(names):
        if batches and not batches[row]:
            raise DriftwellError(f"{quoted(name)} has no batch.")
        injections.append(
            Injection(
                id=row,
                name=name,
                type=_type(own["type"][row], name),
                batch=batches[row] if batches else "1",
                order=_order(orders[row], name) if orders else row + 1.0,
                group=own["group"][row] if "group" in own else "",
                exclusion=parse_exclusion(excluded[row]) if excluded else "",
                meta=tuple(cells[row] for cells in meta.values()),
            )
        )
    return tuple(injections), tuple(meta), orders is None


def _in_order_of(frame: "pd.DataFrame", index: "pd.Index") -> "pd.DataFrame":
    """Put the frame's rows in the order of the index, matching them by name."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise DriftwellError("The injections must be a DataFrame with a row per injection.")
    if frame.index.equals(index):
        return frame
    if alone := [quoted(each) for each in index.symmetric_difference(frame.index, sort=False)]:
        raise DriftwellError(
            "The intensities and the injections need the same index, the injections' names. Only "
            f"one of them has {listed(alone)}."
        )
    if not (index.is_unique and frame.index.is_unique):
        raise DriftwellError("Names repeat, so both frames must list them in the same order.")
    return frame.loc[index]


def _columns(frame: "pd.DataFrame") -> dict[str, list[str]]:
    """Return each column's cells as text, by its heading."""
    columns: dict[str, list[str]] = {}
    for label, cells in frame.items():
        heading = cell_text(label)
        if heading.casefold() in map(str.casefold, columns):
            raise DriftwellError(f"The injections have two columns called {quoted(heading)}.")
        columns[heading] = [cell_text(cell) for cell in cells.tolist()]
    return columns


def _type(text: str, name: str) -> InjectionType:
    if not (kind := text and stated_material(text).type):
        raise DriftwellError(
            f"{quoted(name)} has the type {quoted(text)}. Choose from {', '.join(InjectionType)}."
        )
    return kind


def _order(text: str, name: str) -> float:
    try:
        order = float(text)
    except ValueError:
        order = math.nan
    if not math.isfinite(order):
        raise DriftwellError(f"{quoted(name)} has the order {quoted(text)}, which is no number.")
    return order
