"""Write a planned run as the lists that instrument software imports, with a place for each vial."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby, product
from pathlib import Path, PureWindowsPath
from string import ascii_uppercase

from driftwell.engine.planning.run_list import RunList
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import META_PREFIX, VIAL
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import all_or_none, replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.writing.sheets import Cell, Sheet, write_text
from driftwell.engine.writing.single_sheet import write_sheet

#: The rows and columns of each kind of tray.
TRAYS = {"54 vials (6 × 9)": (6, 9), "48 vials (6 × 8)": (6, 8), "96 wells (8 × 12)": (8, 12)}
_NOT_A_FILE_NAME = re.compile(r'[<>:"/\\|?*]|^[-+=@]|\.$|(?i:^(con|prn|aux|nul|com\d|lpt\d)$)')
_QC, _BLANK = InjectionType.QC, InjectionType.BLANK


@dataclass(frozen=True)
class Setup:
    """What the instrument needs besides the run's order.

    Attributes
    ----------
    software, tray
        Keys of `SOFTWARE` and `TRAYS`.
    qc_position, blank_position
        As the software writes them. Left empty, they are the first two places of the first tray.
    volume
        In µL.
    """

    software: str
    tray: str
    qc_position: str = ""
    blank_position: str = ""
    method: str = ""
    lc_method: str = ""
    folder: str = ""
    volume: float = 2


@dataclass(frozen=True)
class Software:
    """One program's list.

    Attributes
    ----------
    position
        Writes a place from its tray, row and column, which count from 0, and the tray's width.
    row
        Returns an injection's cells by heading, from its number in the batch and its position.
    fields
        The text fields of `Setup` that it has a column for.
    trays
        How many trays its notation can name, or None if there is no limit.
    """

    position: Callable[[int, int, int, int], str]
    row: Callable[[Injection, int, str, Setup], Mapping[str, Cell]]
    fields: tuple[str, ...]
    first_line: str = ""
    trays: int | None = None


def _type_word(injection: Injection, sample: str) -> str:
    """Return the software's word for a type.

    Its type QC means a control of known concentration, so a pool is marked by its name alone.
    """
    return "Blank" if injection.type is _BLANK else sample


def _xcalibur(i: Injection, number: int, position: str, setup: Setup) -> Mapping[str, Cell]:
    return {
        "Sample Type": _type_word(i, "Unknown"),
        "File Name": i.name,
        "Sample ID": number,
        "Path": setup.folder,
        "Instrument Method": setup.method,
        "Process Method": "",
        "Calibration File": "",
        "Position": position,
        "Inj Vol": setup.volume,
        "Level": "",
        **dict.fromkeys(["Sample Wt", "Sample Vol", "ISTD Amt"], 0),
        "Dil Factor": 1,
        **dict.fromkeys(["L1 Study", "L2 Client", "L3 Laboratory", "L4 Company", "L5 Phone"], ""),
        "Comment": i.group,
        "Sample Name": i.name,
    }


def _masslynx(i: Injection, number: int, position: str, setup: Setup) -> Mapping[str, Cell]:
    return {
        "Index": number,
        "FILE_NAME": i.name,
        "FILE_TEXT": i.name,
        "MS_FILE": setup.method,
        "INLET_FILE": setup.lc_method,
        "SAMPLE_LOCATION": position,
        "INJ_VOL": setup.volume,
        "TYPE": _type_word(i, "Analyte"),
    }


def _masshunter(i: Injection, number: int, position: str, setup: Setup) -> Mapping[str, Cell]:
    return {
        "Sample Name": i.name,
        "Sample Position": position,
        "Method": setup.method,
        "Data File": str(PureWindowsPath(setup.folder, f"{i.name}.d")),
        "Sample Type": _type_word(i, "Sample"),
        "Inj Vol (µL)": setup.volume,
        "Comment": i.group,
    }


def _sciex(i: Injection, number: int, position: str, setup: Setup) -> Mapping[str, Cell]:
    plate, _, vial = position.rpartition(":")
    return {
        "Sample Name": i.name,
        "MS Method": setup.method,
        "LC Method": setup.lc_method,
        **dict.fromkeys(["Rack Type", "Rack Position", "Plate Type"], ""),
        "Plate Position": plate,
        "Vial Position": vial,
        "Injection Volume": setup.volume,
        "Sample Type": _type_word(i, "Unknown"),
        "Data File": i.name,
    }


SOFTWARE = {
    "Xcalibur": Software(
        lambda tray, row, column, _: f"{'RGBY'[tray]}:{ascii_uppercase[row]}{column + 1}",
        _xcalibur,
        ("method", "folder"),
        first_line="Bracket Type=4",
        trays=4,
    ),
    "MassLynx": Software(
        lambda tray, row, column, _: f"{tray + 1}:{ascii_uppercase[row]},{column + 1}",
        _masslynx,
        ("method", "lc_method"),
    ),
    "MassHunter": Software(
        lambda tray, row, column, _: f"P{tray + 1}-{ascii_uppercase[row]}{column + 1}",
        _masshunter,
        ("method", "folder"),
    ),
    "Sciex OS": Software(
        lambda tray, row, column, width: f"{tray + 1}:{row * width + column + 1}",
        _sciex,
        ("method", "lc_method"),
    ),
}


def places(setup: Setup) -> Iterator[str]:
    """Yield the autosampler's places, row by row and tray by tray."""
    software, (rows, columns) = SOFTWARE[setup.software], TRAYS[setup.tray]
    for tray in range(software.trays) if software.trays else count():
        for row, column in product(range(rows), range(columns)):
            yield software.position(tray, row, column, columns)


def vial_positions(plan: RunList, setup: Setup) -> list[str]:
    """Return each injection's position. Conditioning draws on the QCs' vial.

    Samples keep a position that their list gives. Others fill the trays anew for each batch.
    """
    given = {
        sample.name: cell
        for sample in plan.samples
        for heading, cell in sample.details
        if cell and VIAL.fullmatch(key(heading))
    }
    taken = {_plain(each) for each in (setup.qc_position, setup.blank_position, *given.values())}
    spare = (each for each in places(setup) if _plain(each) not in taken)
    qc, blank = (
        each.strip() or next(spare, "") for each in (setup.qc_position, setup.blank_position)
    )
    shared = {_QC: qc, InjectionType.CONDITIONING: qc, _BLANK: blank}
    taken |= {_plain(qc), _plain(blank)}
    positions = []
    for batch, members in groupby(plan.injections, lambda each: each.batch):
        free = (each for each in places(setup) if _plain(each) not in taken)
        holders = {_plain(qc): "the QCs"}
        for each in members:
            position = shared.get(each.type) or given.get(each.name) or next(free, "")
            if not position:
                raise DriftwellError(
                    f"Batch {batch} does not fit on the autosampler's trays. Put fewer samples in "
                    "a batch, or choose a larger tray."
                )
            holder = "the blanks" if each.type is _BLANK else quoted(each.name)
            holder = "the QCs" if each.type in (_QC, InjectionType.CONDITIONING) else holder
            if (other := holders.setdefault(_plain(position), holder)) != holder:
                raise DriftwellError(f"The position {position} is given to {other} and {holder}.")
            positions.append(position)
    return positions


def _plain(position: str) -> str:
    """Return a position without the capitals, separators and leading zeros that may vary."""
    return " ".join(re.findall(r"[a-z]+|[1-9]\d*", position.casefold()))


def worklists(plan: RunList, setup: Setup) -> dict[str, Sheet]:
    """Return the software's list for each batch."""
    if bad := [quoted(i.name) for i in plan.injections if _NOT_A_FILE_NAME.search(i.name)]:
        raise DriftwellError(
            f'These cannot name a data file: {listed(bad)}. Leave out < > : " / \\ | ? *, and '
            "start with a letter or a digit."
        )
    software, sheets = SOFTWARE[setup.software], {}
    placed = zip(plan.injections, vial_positions(plan, setup), strict=True)
    for batch, members in groupby(placed, lambda each: each[0].batch):
        cells = [software.row(i, n, at, setup) for n, (i, at) in enumerate(members, 1)]
        rows: list[Sequence[Cell]] = [list(cells[0]), *(list(each.values()) for each in cells)]
        if software.first_line:
            rows.insert(0, [software.first_line])
        sheets[batch] = Sheet(setup.software, (), rows, len(rows), len(cells[0]))
    return sheets


def write_worklists(plan: RunList, setup: Setup, path: Path, task: Task) -> list[Path]:
    """Write a list for each batch, and the sample sheet with every vial's position.

    Return the files, which are those of `worklist_paths`.
    """
    sheets, paths, sheet = worklists(plan, setup), worklist_paths(plan, path), plan.sheet()
    rows = [(*row, at) for row, at in zip(sheet.rows, vial_positions(plan, setup), strict=True)]
    has_position = META_PREFIX + "position" in map(str.casefold, sheet.headings)
    heading = META_PREFIX + ("vial position" if has_position else "position")
    with all_or_none():
        for target, each in zip(paths, sheets.values(), strict=False):
            # Instrument software can take a byte-order mark for part of the first heading.
            mark = not all(str(cell).isascii() for row in each.rows for cell in row)
            with replacing(target) as file:
                write_text(each, file, ",", mark and not SOFTWARE[setup.software].first_line, task)
        write_sheet(replace(sheet, headings=(*sheet.headings, heading), rows=rows), paths[-1], task)
    return paths


def worklist_paths(plan: RunList, path: Path) -> list[Path]:
    """Return the file of each batch's list, and then that of the sample sheet."""
    batches = dict.fromkeys(each.batch for each in plan.injections)
    lists = [path.with_stem(f"{path.stem} batch {each}") for each in batches]
    return [*(lists if len(lists) > 1 else [path]), path.with_stem(f"{path.stem} sample sheet")]
