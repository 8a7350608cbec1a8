"""Times of injection, as instruments and their locales write them."""

import math
import re
from collections.abc import Sequence
from datetime import datetime

_DATE_OR_CLOCK = re.compile(r"\d:\d\d|\d{1,4}[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ,]+\d{2,4}")
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d{1,2})([-/.])(\d{1,2})\2\d{2,4}")
_CLOCK = re.compile(r"\d:\d\d")
_EPOCH = datetime(2000, 1, 1)


def looks_like_time(text: str) -> bool:
    return _DATE_OR_CLOCK.search(text) is not None


def seconds(texts: Sequence[str]) -> tuple[list[float], str]:
    """Each time stamp in seconds, or NaN; and a stamp whose reading is in doubt, if that matters.

    Where 03/04 could be either, the reading that makes the run shorter is taken.
    """
    dates = [match for text in texts if (match := _DAY_AND_MONTH.search(text))]
    if not dates:
        return _parsed(texts, day_first=False), ""
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return _parsed(texts, day_first=True), ""
    if any(int(date[3]) > 12 for date in dates):
        return _parsed(texts, day_first=False), ""
    readings = sorted((_parsed(texts, day_first) for day_first in (True, False)), key=_span)
    ranks = [sorted(range(len(texts)), key=lambda n: _known(each[n])) for each in readings]
    return readings[0], "" if ranks[0] == ranks[1] else dates[0][0]


def _known(time: float) -> float:
    return math.inf if math.isnan(time) else time


def _span(times: Sequence[float]) -> float:
    known = [time for time in times if not math.isnan(time)]
    return max(known) - min(known) if known else math.inf


def _parsed(texts: Sequence[str], day_first: bool) -> list[float]:
    from dateutil import parser

    def parse(text: str) -> float:
        # A date alone cannot order a day's injections, nor a clock alone a run past midnight.
        if not _CLOCK.search(text) or not looks_like_time(re.sub(r"\d+:[\d:]+", "", text)):
            return math.nan
        try:
            # A workbook gives a date its own midnight, which a column of clock times follows.
            text = text[:80].replace("T00:00:00 ", " ")
            first = day_first and _DAY_AND_MONTH.search(text) is not None
            moment: datetime = parser.parse(text, dayfirst=first, ignoretz=True)
        except (ValueError, ArithmeticError):
            return math.nan
        return (moment - _EPOCH).total_seconds()

    return list(map(parse, texts))
