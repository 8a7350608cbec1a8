"""The reader for tables with a row per injection."""

from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.arrays import Floats, locked
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.feature_names import features_named
from driftwell.engine.io.grid import Grid, Row, cell_text
from driftwell.engine.io.layout import Layout, Role
from driftwell.engine.io.numbers import NotANumber, NumberStyle, is_number
from driftwell.engine.io.sample_columns import SampleRow, make_injections, order_is_given
from driftwell.engine.limits import check_size
from driftwell.engine.study import Finding, Study, TiedOrder
from driftwell.engine.task import Task
from driftwell.engine.text import counted, listed, quoted

_TOTALS = ("total", "grand total", "sum", "mean", "average")


def read_injection_rows(grid: Grid, layout: Layout, task: Task) -> tuple[Study, list[Finding]]:
    if not layout.features:
        raise DriftwellError("It has no columns of intensities. Is it a sample sheet?")
    names = list(layout.features.values())
    style = NumberStyle.detect(
        (cell for _, cells in _body(grid, layout, [], task.part(0, 0)) for cell in cells),
        grid.separator,
    )
    samples: list[SampleRow] = []
    rows: list[Floats] = []
    skipped: list[int] = []
    for sample, cells in _body(grid, layout, skipped, task):
        check_size(len(rows) + 1, len(names))
        try:
            rows.append(style.parse_row(cells))
        except NotANumber as error:
            cell, feature = quoted(cells[error.position]), quoted(names[error.position])
            raise sample.problem(
                f"has {cell} under {feature}, which is not a number. "
                "If that column describes the samples, start its heading with meta:"
            ) from None
        samples.append(sample)
    if not rows:
        raise DriftwellError("It has column headings but no injections.")

    injections, findings = make_injections(samples, style)
    table = np.stack(rows, out=np.empty((len(rows), len(names)), order="F"))
    if skipped:
        numbers = listed([str(number) for number in skipped])
        message = f"Skipped as notes or totals, not injections: row {numbers}."
        findings.append(Finding("rows-skipped", message))
    findings += _tidy_values(table, style)
    try:
        study = Study(
            locked(table),
            injections,
            features_named(names),
            meta_columns=tuple(layout.meta.values()),
            order_assumed=not order_is_given(samples),
        )
    except TiedOrder as tie:
        first, second = samples[tie.first.id].number, samples[tie.second.id].number
        raise DriftwellError(f"Rows {first} and {second} clash: {tie}") from None
    return study, findings


def _body(
    grid: Grid, layout: Layout, skipped: list[int], task: Task
) -> Iterator[tuple[SampleRow, Sequence[object]]]:
    """Each injection's description, and its intensities. Other rows go on the `skipped` list."""
    positions = list(layout.features)
    adjacent = positions[-1] - positions[0] + 1 == len(positions)
    headed = {*positions, *layout.roles.values(), *layout.meta}
    width = max(headed) + 1
    unheaded = sorted(set(range(positions[0], width)) - headed)
    header: Sequence[object] = ()
    for row in grid.rows():
        if row.number == layout.header_row:
            header = row.cells
        if row.number <= layout.header_row or row.cells == header:
            continue
        task.report(row.share_read)
        if _is_note(row, layout):
            skipped.append(row.number)
            continue
        cells = row.cells
        _check_width(row, width, unheaded, grid.separator)
        sample = SampleRow(
            row.number,
            {role: grid.text(cells[at]) for role, at in layout.roles.items()},
            tuple(grid.text(cells[at]) for at in layout.meta),
        )
        if adjacent:
            yield sample, cells[positions[0] : positions[-1] + 1]
        else:
            yield sample, [cells[at] for at in positions]


def _is_note(row: Row, layout: Layout) -> bool:
    """A footer, a row of units or a row of totals."""
    at = layout.roles[Role.NAME]
    name = cell_text(row.cells[at]) if at < len(row.cells) else ""
    if not name:
        return not any(map(is_number, row.cells))
    return name.casefold().rstrip(":") in _TOTALS or not any(map(cell_text, row.cells[1:]))


def _check_width(row: Row, width: int, unheaded: Sequence[int], separator: str) -> None:
    if len(row.cells) < width:
        raise DriftwellError(
            f"Row {row.number} has {counted(len(row.cells), 'cell')} where the headings have "
            f"{width:,}. Is the file cut short, or still being written?"
        )
    for position in [*unheaded, *range(width, len(row.cells))]:
        if text := cell_text(row.cells[position]):
            hint = f" Does a name or number contain '{separator}'?" if separator == "," else ""
            raise DriftwellError(
                f"Row {row.number} has {quoted(text)} in column {position + 1}, "
                f"which has no heading.{hint}"
            )


def _tidy_values(table: Floats, style: NumberStyle) -> list[Finding]:
    """Blank infinite cells, and say what was odd about the numbers."""
    findings = []
    if style.doubtful:
        reading = f"{style.parse(style.doubtful):g}"
        message = f"Numbers such as {style.doubtful} were read as {reading}. Check that this is so."
        findings.append(Finding("ambiguous-numbers", message))
    if (infinite := np.isinf(table)).any():
        table[infinite] = np.nan
        message = f"The file has {counted(int(infinite.sum()), 'infinite value')}: read as empty."
        findings.append(Finding("infinite-values", message))
    if negative := int(np.count_nonzero(table < 0)):
        message = (
            f"The file has {counted(negative, 'negative value')}, which are neither fitted nor "
            "corrected. If it is log-transformed or scaled, use the raw intensities instead."
        )
        findings.append(Finding("negative-values", message))
    return findings
