"""Times of injection, as instruments and their locales write them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

_DATE = re.compile(
    r"\d{1,4}[-/. ]+(\d{1,2}|[^\W\d_]{3,9})[-/. ,]+\d{1,4}|[A-Za-z]{3} +\d{1,2}\b.*\b\d{4}"
    r"|^(19|20)\d{6}[ T_-]?\d{6}$"
)
_CLOCK = re.compile(r"\d\d?:\d\d[:\d]*|(?<=^\d{8})[ T_-]?\d{6}$")
# A time stamp whose format Excel has lost is a count of days, here from 2009 to 2036.
_SERIAL = re.compile(r"4[0-9]{4}([.,][0-9]+)?")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_LONGEST_STUDY = 400 * 86_400
# In English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan january januar janv ene gen",
    "feb february februar fév févr fev",
    "mar march mär märz mrz mars mrt",
    "apr april avr abr",
    "may mai mag mei",
    "jun june juni juin giu",
    "jul july juli juil lug",
    "aug august août ago",
    "sep sept september set",
    "oct october okt oktober ott out",
    "nov november",
    "dec december dez dezember déc dic",
)
# In "Sep 24" the number could be the day or the year, so only the month is used.
_MONTH_AND_YEAR = re.compile(r"([^\W\d_]+)[ ._-]*(?:20(\d\d)|\d\d?)?")
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        # An injection that was run in two ion modes has a time for each.
        (r" \|.*", ""),
        # A workbook gives a date its own midnight, which a column of clock times follows.
        (r"T00:00:00 ", " "),
        (r"(?<=\d\d )(\d{1,2})\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
        (r"(?:上午|午前|오전) ?([\d:]+)", r"\1 AM"),
        (r"(?:下午|午後|오후) ?([\d:]+)", r"\1 PM"),
        (r"^(\d{8})[_-](?=\d{6}$)", r"\1T"),
    )
]


def looks_like_time(text: str) -> bool:
    """Return whether a cell has a date or a time of day."""
    return bool(_CLOCK.search(text := _respelt(text)) or _DATE.search(text))


@lru_cache(maxsize=4)
def time_readings(stamps: tuple[str, ...]) -> dict[str, list[float]]:
    """Return the time stamps in seconds, for each reading that puts them in another order.

    The keys say whether a date starts with its "day", "month" or "year". The reading that makes
    the run shortest comes first. A stamp is NaN if it cannot be read, and so are all if they have
    only dates or only times of day.
    """
    texts = list(map(_respelt, stamps))
    readings = _readings(texts) if any(map(_CLOCK.search, texts)) else {}
    kept: dict[str, list[float]] = {}
    for first, times in readings.items():
        longest = max(_LONGEST_STUDY, 2 * min(map(_span, readings.values())))
        if _span(times) <= longest and _ranks(times) not in map(_ranks, kept.values()):
            kept[first] = times
    return kept or {"day": [math.nan] * len(texts)}


def calendar_order(labels: Sequence[str]) -> list[str]:
    """Return the labels from the earliest on if all are dates or all are months, or else none."""
    times = [_month(label) for label in labels]
    if all(map(_DATE.fullmatch, labels)):
        times = next(iter(_readings(labels).values()), times)
    elif all(time < 12 for time in times):
        # Without years, only a far longer pause than that over New Year shows another start.
        months = sorted(set(times))
        pause, start = max(((b - a, b) for a, b in pairwise(months)), default=(0, 0))
        start *= pause >= 2 * (12 + months[0] - months[-1])
        times = [(time - start) % 12 for time in times]
    elif any(time < 12 for time in times):
        return []
    return [] if any(map(math.isnan, times)) else [labels[n] for n in _ranks(times)]


def _respelt(text: str) -> str:
    text = text[:80]
    if _SERIAL.fullmatch(text):
        moment = _EXCEL_EPOCH + timedelta(days=float(text.replace(",", ".")))
        return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    return text


def _month(text: str) -> float:
    """Return a month counted from January 2000, which also stands in for a missing year."""
    if match := _MONTH_AND_YEAR.fullmatch(text):
        for month, names in enumerate(_MONTHS):
            if match[1].casefold() in names.split():
                return 12 * int(match[2] or 0) + month
    return math.nan


def _readings(texts: Sequence[str]) -> dict[str, list[float]]:
    """Return the readings that all the dates allow, with the shortest run first."""
    found = {first: _seconds(texts, first) for first in ("day", "month", "year")}
    if found["day"] and any(re.match(r"\d\d?\.\d", text) for text in texts):
        del found["month"]  # Nobody who writes points puts the month first.
    return dict(sorted(((k, v) for k, v in found.items() if v), key=lambda each: _span(each[1])))


def _seconds(texts: Sequence[str], first: str) -> list[float]:
    """Parse the stamps as starting with this part of the date. Return none if one cannot."""
    times = [math.nan] * len(texts)
    options = {"dayfirst": first == "day", "yearfirst": first == "year"}
    for row, text in enumerate(texts):
        date = text if _DATE.fullmatch(text) else _CLOCK.sub("", text)
        if not _DATE.search(date):
            continue
        try:
            moment: datetime = _parser().parse(text, tzinfos=lambda _, offset: offset, **options)
            local = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
        except (ValueError, ArithmeticError):
            continue
        # Where the reading asked for is impossible, dateutil takes another.
        leading = re.findall(r"\d{1,4}", date)[0]
        if int(leading) % 100 != getattr(moment, first) % 100 or (
            len(leading) > 2 and first != "year"
        ):
            return []
        times[row] = (local - _EXCEL_EPOCH).total_seconds()
    return times


@cache
def _parser() -> Any:
    from dateutil import parser

    months = [tuple(names.split()) for names in _MONTHS]
    return parser.parser(type("Languages", (parser.parserinfo,), {"MONTHS": months})())


def _ranks(times: Sequence[float]) -> list[int]:
    return sorted(range(len(times)), key=lambda n: math.inf if math.isnan(times[n]) else times[n])


def _span(times: Sequence[float]) -> float:
    known = [time for time in times if not math.isnan(time)]
    return max(known) - min(known) if known else math.inf
