"""The keys of a lesson file, and its parsing into records whose errors name the key at fault."""

import re
import tomllib
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import quoted
from driftwell.engine.teaching.toml_lines import Mistake

LARGEST_BYTES = 2**20

_Record = TypeVar("_Record", bound=Struct)


class Changes(Struct, kw_only=True, forbid_unknown_fields=True):
    """Changes to a scene. Whatever is not stated stays as it was."""

    run: dict[str, Any] | None = None
    method: str | None = None
    settings: dict[str, Any] = {}
    view: str | None = None
    feature: str | None = None
    truth: bool | None = None
    groups: bool | None = None
    log_scale: bool | None = None
    study: str | tuple[str, ...] | None = None
    impute: str | None = None
    show: tuple[str, ...] | None = None


class CheckRecord(Changes, kw_only=True):
    claims: tuple[str, ...]


class StepRecord(Changes, kw_only=True):
    title: str
    ask: str
    explain: str
    controls: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    answer: int | None = None
    goal: str | None = None
    then: dict[str, Any] = {}
    claims: tuple[str, ...] = ()
    also: tuple[dict[str, Any], ...] = ()


class LessonRecord(Struct, kw_only=True, forbid_unknown_fields=True):
    title: str
    summary: str = ""
    check_plotted: bool = False
    step: list[dict[str, Any]]


def lesson_text(content: bytes) -> str:
    """Decode a lesson file's bytes."""
    if len(content) > LARGEST_BYTES:
        raise DriftwellError("It is larger than 1 MB, so it is not a lesson.")
    try:
        return content.decode("utf-8-sig")  # Notepad may start a file with a byte-order mark.
    except UnicodeError:
        raise DriftwellError("A lesson must be saved with the encoding UTF-8.") from None


def lesson_record(text: str) -> LessonRecord:
    """Parse a lesson file's text."""
    try:
        return convert(tomllib.loads(text), LessonRecord)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        where = str(error).replace("end of document", f"line {len(text.splitlines())}")
        raise DriftwellError(f"It is not valid TOML: {where}.") from None


def convert(table: dict[str, Any], kind: type[_Record]) -> _Record:
    """Convert a TOML table to a record."""
    fields = msgspec.structs.fields(kind)
    names = [field.name for field in fields]
    if unknown := next((key for key in table if key not in names), None):
        raise Mistake(f"There is no key {quoted(unknown)}. There are {', '.join(names)}.", unknown)
    if missing := [field.name for field in fields if field.required and field.name not in table]:
        raise Mistake(f"The key {quoted(missing[0])} is missing.")
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        problem, _, key = re.sub(r"`|\$\.| \| null", "", str(error)).partition(" - at ")
        message = f"{quoted(key)} has the wrong kind of value. {problem}."
        raise Mistake(message, key.partition("[")[0]) from None
