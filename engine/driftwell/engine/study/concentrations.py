"""The known concentrations of calibrators, controls and dilution series."""

import re
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.numbers import NumberStyle, is_blank
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

CONCENTRATION_HEADING = re.compile(
    r"(?:(?:known|nominal|expected|exp|actual|analyte|std|standard)[ _.]*)?"
    r"conc(?:entration)?(?![a-z])[ _.:]*(?P<rest>.*)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(?P<name>.*?)[ _]*[(\[](?P<unit>[^()\[\]]+)[)\]]")
_NUMBER_AND_UNIT = re.compile(r"(?P<number>.*?\d)\s*(?P<unit>(?![eE][-+]?\d)(?:[^\W\d]|%).*)")
_UNIT_HEADING = r"(conc(entration)?[ _.]*)?units?"
_DILUTION_HEADING = re.compile(r"dilut|conc|amount", re.IGNORECASE)
_NUMBER = r"\d+(?:[.,]\d+)?"
# A percentage, or else a number after "RQC" that is round enough to be one.
_LEVELS_IN_NAMES = (
    re.compile(rf"({_NUMBER})\s*(?:%|percent|pct)", re.IGNORECASE),
    re.compile(r"[rd]qc[-_ ]?(100|\d?0|\d5)(?!\d)", re.IGNORECASE),
)
_BORNE_OUT = 0.9
_MIN_DILUTION_LEVELS = 3


@dataclass(frozen=True, eq=False)
class KnownConcentrations:
    """What the calibrators and controls contain.

    A sample column for one analyte counts first, then what the file states for each analyte, and
    then a sample column for all analytes.

    Attributes
    ----------
    places
        The positions in the run of the calibrators and controls, including excluded ones.
    values
        A row per feature and a column for each of `places`, with NaN where it is unknown.
    units
        Each feature's unit, or "".
    problems
        A sentence for each cell that cannot be used.
    notes
        A sentence for each column or number that may not be read as it was meant.
    """

    places: Ints
    values: Floats
    units: tuple[str, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, study: Study) -> "KnownConcentrations":
        run, features = study.run, study.features
        kinds = InjectionType.CALIBRATOR, InjectionType.CONTROL
        places = np.flatnonzero([each.type in kinds for each in run.injections])
        values = np.full((len(features), len(places)), np.nan)
        if study.stated:
            values[:] = study.stated.take(run.ids[places], features.ids).concentrations.T
        is_stated = ~np.isnan(values).all(axis=0)
        units = np.array(features.annotation(_UNIT_HEADING) or [""] * len(features), object)
        problems: list[str] = []
        columns, notes = _concentration_columns(study)
        for heading, column, stated_unit in columns:
            numbers, unit = _parse_column(study, heading, places, stated_unit, problems, notes)
            if column is None:
                values[:, ~is_stated] = numbers[~is_stated]
                is_stated |= ~np.isnan(numbers)
                units[units == ""] = unit
            else:
                values[column] = np.where(np.isnan(numbers), values[column], numbers)
                units[column] = unit or units[column]
        return cls(places, values, tuple(units), tuple(problems), tuple(notes))


def _concentration_columns(study: Study) -> tuple[list[tuple[str, int | None, str]], list[str]]:
    """Return the heading, analyte and unit of each column of concentrations, and notes on others.

    The analyte is a feature's column, or None for all. Columns for all analytes come first.
    """
    by_name = {"": None} | {name.casefold(): n for name, n in study.features.by_name.items()}
    columns, notes = [], []
    for heading in study.meta_columns:
        if not (match := CONCENTRATION_HEADING.fullmatch(heading)):
            continue
        name, unit = match["rest"], ""
        if name.casefold() not in by_name and (parts := _BRACKETED.fullmatch(name)):
            name, unit = parts["name"], parts["unit"]
        if name.casefold() in by_name:
            columns.append((heading, by_name[name.casefold()], unit))
        elif not re.fullmatch(_UNIT_HEADING, heading, re.IGNORECASE):
            notes.append(f"The column {quoted(heading)} is not used: no analyte is {quoted(name)}.")
    return sorted(columns, key=lambda each: each[1] is not None), notes


def _parse_column(
    study: Study, heading: str, places: Ints, unit: str, problems: list[str], notes: list[str]
) -> tuple[Floats, str]:
    """Return a column's numbers at these places, and its unit. Add to `problems` and `notes`."""
    column = study.sample_column(heading) or ()
    cells, units = [], {unit}
    for place in places:
        parts = None if is_blank(column[place]) else _NUMBER_AND_UNIT.fullmatch(column[place])
        cells.append(parts["number"] if parts else column[place])
        units.add(parts["unit"] if parts else "")
    for other in study.meta_columns:
        if units == {""} and re.fullmatch(_UNIT_HEADING, other, re.IGNORECASE):
            units |= {(study.sample_column(other) or ())[place] for place in places}
    named = sorted(units - {""})
    if len(named) > 1:
        problems.append(f"The column {quoted(heading)} mixes the units {' and '.join(named)}.")
    style, numbers = NumberStyle.detect(cells, separator=","), np.full(len(cells), np.nan)
    if style.doubtful:
        number = style.parse(style.doubtful)
        notes.append(f"Under {quoted(heading)}, {style.doubtful} is read as {number:g}.")
    for index, (place, cell) in enumerate(zip(places, cells, strict=True)):
        try:
            numbers[index] = style.parse(cell)
        except ValueError:
            numbers[index] = -1
        injection = study.run.injections[place]
        if (numbers[index] < 0 or numbers[index] == np.inf) and not injection.exclusion:
            problems.append(
                f"{quoted(injection.name)} has {quoted(column[place])} under {quoted(heading)}, "
                "which is not a concentration."
            )
    return numbers, named[0] if named else ""


def dilution_levels(study: Study) -> tuple[Ints, Floats] | str:
    """Return the places and relative concentrations of the dilution series, or why there are none.

    They come from a column such as "dilution", the group, or the names. A level may be zero.
    Without dilutions, the calibrators are the series.
    """
    run = study.run
    kinds = run.of_type(InjectionType.DILUTION), run.of_type(InjectionType.CALIBRATOR)
    places = np.flatnonzero(kinds[0] if kinds[0].any() else kinds[1])
    if not len(places):
        return "the study has no dilution injections"
    signal = np.nansum(study.intensities[run.rows[places]], axis=1)
    for heading in [*filter(_DILUTION_HEADING.search, study.meta_columns), "group"]:
        cells = study.sample_column(heading) or ()
        if _is_series(numbers := np.array([_parse_level(cells[place]) for place in places])):
            if "conc" in heading.casefold() or (numbers == 0).any():
                return places, numbers
            # A dilution of 4 may mean four times or a quarter. The overall signal tells which.
            return places, numbers if np.cov(np.log(numbers), signal)[0, 1] >= 0 else 1 / numbers
    for pattern in _LEVELS_IN_NAMES:
        found = (pattern.search(run.injections[place].name) for place in places)
        numbers = np.array([_parse_level(each[1] if each else "") for each in found])
        # Names are often mistyped, so the overall signal must bear them out.
        if (
            _is_series(numbers)
            and np.ptp(signal)
            and np.corrcoef(numbers, signal)[0, 1] > _BORNE_OUT
        ):
            return places, numbers
    return "a sample column called concentration must give three or more levels of dilution"


def _is_series(levels: Floats) -> bool:
    return bool(np.all(levels >= 0)) and len(set(levels)) >= _MIN_DILUTION_LEVELS


def _parse_level(cell: str) -> float:
    """Parse the number in a cell such as "0.5", "50%", "1:4" or "4x", or return NaN."""
    numbers = [float(found.replace(",", ".")) for found in re.findall(_NUMBER, cell)]
    if len(numbers) == 2 and re.search("[:/]", cell) and numbers[1]:
        return numbers[0] / numbers[1]
    return numbers[0] if len(numbers) == 1 else np.nan
