"""Times of injection, as instruments and their locales write them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

_DATE = re.compile(
    r"\d{1,4}[-/. ]+(\d{1,2}|[A-Za-z]{3,9})[-/. ,]+\d{1,4}"
    r"|[A-Za-z]{3} +\d{1,2}\b.*\b\d{4}"
)
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_WORDED_DATE = re.compile(r"\d\d?[-/. ]+[A-Za-z]{3,9}[-/. ]+(\d\d){1,2}")
_CLOCK = re.compile(r"\d:\d\d")
# What Excel leaves of a time stamp whose format was lost: days, here from 2009 to 2036.
_SERIAL = re.compile(r"4[0-9]{4}[.,][0-9]+")
_EXCEL_EPOCH = datetime(1899, 12, 30)
# The groups of that pattern that are the year, the month and the day.
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = (4, 3, 1), (4, 1, 3), (1, 3, 4)
_LONGEST_STUDY = 400 * 86_400

# Months in German, French, Spanish, Italian, Dutch and Portuguese, where they differ.
_MONTHS = {
    "Jan": "janv|ene|gen",
    "Feb": "févr?|fev",
    "Mar": "mär|mrz|mars|mrt",
    "Apr": "avr|abr",
    "May": "mai|mag|mei",
    "Jun": "juin|giu",
    "Jul": "juil|lug",
    "Aug": "août|ago",
    "Sep": "set",
    "Oct": "okt|ott|out",
    "Dec": "dez|déc|dic",
}
_MONTH_NAMES = (
    *("jan(uary?)?", "feb(ruary?)?", "mar(ch)?|märz", "apr(il)?", "may", "jun[ei]?", "jul[yi]?"),
    *("aug(ust)?", "sep(t|tember)?", "o[ck]t(ober)?", "nov(ember)?", "de[cz](ember)?"),
)
# In "Sep 24" the number could be the day or the year, so only the month is used.
_MONTH_AND_YEAR = re.compile(r"([^\W\d_]+)[ ._-]*(?:20(\d\d)|\d\d?)?")
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        # A workbook gives a date its own midnight, which a column of clock times follows.
        (r"T00:00:00 ", " "),
        (r"^((?:19|20)\d\d)(\d\d)(\d\d)[ T_-]?(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5:\6"),
        (r"(?<=\d\d )(\d{1,2})\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
        (r"(?:上午|午前|오전) ?([\d:]+)", r"\1 AM"),
        (r"(?:下午|午後|오후) ?([\d:]+)", r"\1 PM"),
        *((rf"\b(?:{theirs})\b\.?", ours) for ours, theirs in _MONTHS.items()),
    )
]


def _respelt(text: str) -> str:
    text = text[:80]
    if _SERIAL.fullmatch(text):
        moment = _EXCEL_EPOCH + timedelta(days=float(text.replace(",", ".")))
        return moment.isoformat(" ", "seconds")
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    return text


def looks_like_time(text: str) -> bool:
    text = _respelt(text)
    return bool(_CLOCK.search(text) or _DATE.search(text))


def seconds(texts: Sequence[str]) -> tuple[list[float], str]:
    """Each time stamp in seconds, or NaN; and a stamp whose reading is in doubt, if that matters.

    Where 03/04/05 could be several dates, the reading that makes the run shortest is taken.
    """
    texts = list(map(_respelt, texts))
    dates = [match for text in texts if (match := _DAY_AND_MONTH.search(text))]
    best, *others = sorted((_parsed(texts, places) for places in _readings(dates)), key=_span)
    rivals = (each for each in others if _span(each) < max(_LONGEST_STUDY, 2 * _span(best)))
    return best, dates[0][0] if any(_ranks(each) != _ranks(best) for each in rivals) else ""


def calendar_order(labels: Sequence[str]) -> list[str]:
    """Labels from the earliest on, if all are dates or all are months. Otherwise none."""
    texts = list(map(_respelt, labels))
    times = [_month(text) for text in texts]
    if all(map(_DAY_AND_MONTH.fullmatch, texts)) or all(map(_WORDED_DATE.fullmatch, texts)):
        times, _ = seconds([f"{text} 0:00" for text in texts])
    elif all(time < 12 for time in times):
        # Without years, only a far longer pause than that over New Year shows another start.
        months = sorted(set(times))
        pause, start = max(((b - a, b) for a, b in pairwise(months)), default=(0, 0))
        start *= pause >= 2 * (12 + months[0] - months[-1])
        times = [(time - start) % 12 for time in times]
    elif any(time < 12 for time in times):
        return []
    return [] if any(map(math.isnan, times)) else [labels[n] for n in _ranks(times)]


def _month(text: str) -> float:
    """Counted from January 2000, which also stands in for a missing year."""
    if match := _MONTH_AND_YEAR.fullmatch(text):
        for month, name in enumerate(_MONTH_NAMES):
            if re.fullmatch(name, match[1], re.IGNORECASE):
                return 12 * int(match[2] or 0) + month
    return math.nan


def _readings(dates: Sequence[re.Match[str]]) -> list[tuple[int, int, int]]:
    possible = [
        (year, month, day)
        for year, month, day in (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)
        if dates
        and all(len(d[year]) > 1 and int(d[month]) <= 12 and int(d[day]) <= 31 for d in dates)
    ]
    if _DAY_FIRST in possible and dates[0][2] == ".":
        # Nobody who writes points puts the month first.
        return [each for each in possible if each != _MONTH_FIRST]
    return possible or [_DAY_FIRST]


def _ranks(times: Sequence[float]) -> list[int]:
    return sorted(range(len(times)), key=lambda n: math.inf if math.isnan(times[n]) else times[n])


def _span(times: Sequence[float]) -> float:
    known = [time for time in times if not math.isnan(time)]
    return max(known) - min(known) if known else math.inf


def _parsed(texts: Sequence[str], places: tuple[int, int, int]) -> list[float]:
    from dateutil import parser

    def year_first(date: re.Match[str]) -> str:
        year, month, day = date.group(*places)
        return f"{'20' * (len(year) == 2)}{year}-{month:0>2}-{day:0>2}"

    def parse(text: str) -> float:
        # A date alone cannot order a day's injections, nor a clock alone a run past midnight.
        if not _CLOCK.search(text) or not _DATE.search(re.sub(r"\d+:[\d:]+", "", text)):
            return math.nan
        try:
            moment: datetime = parser.parse(_DAY_AND_MONTH.sub(year_first, text), ignoretz=True)
        except (ValueError, ArithmeticError):
            return math.nan
        return (moment - _EXCEL_EPOCH).total_seconds()

    return list(map(parse, texts))
