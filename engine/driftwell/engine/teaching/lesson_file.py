"""Read lesson files, which are TOML that a lecturer can edit. See docs/learn.md."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from driftwell.engine.pipeline.recipe import Step, with_settings
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing
from driftwell.engine.runtime.text import natural_key, quoted
from driftwell.engine.steps import METHODS
from driftwell.engine.study.simulation import simulate
from driftwell.engine.teaching.claims import BEFORE, Claim, placeholders, refuse_unknown
from driftwell.engine.teaching.lesson import Check, Lesson, LessonStep, Scene, View
from driftwell.engine.teaching.scores import SCORES
from driftwell.engine.teaching.sliders import SLIDERS
from driftwell.resources import resource_path

SUFFIX = ".toml"

_LARGEST_BYTES = 2**20
_WITH_EARLIER = (*SCORES, *(BEFORE + name for name in SCORES))
_Record = TypeVar("_Record", bound=Struct)


class _Changes(Struct, kw_only=True, forbid_unknown_fields=True):
    """Changes to a scene. Whatever is not stated stays as it was."""

    run: dict[str, Any] = {}
    method: str | None = None
    settings: dict[str, Any] = {}
    view: str | None = None
    feature: str | None = None
    truth: bool | None = None
    groups: bool | None = None
    log_scale: bool | None = None


class _CheckRecord(_Changes, kw_only=True):
    claims: tuple[str, ...]


class _StepRecord(_Changes, kw_only=True):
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


class _LessonRecord(Struct, kw_only=True, forbid_unknown_fields=True):
    title: str
    summary: str = ""
    step: list[dict[str, Any]]


@dataclass(frozen=True)
class Listing:
    """A lesson's entry in the list of lessons."""

    path: Path
    title: str
    summary: str


@cache
def included_lessons() -> tuple[Listing, ...]:
    """List the lessons that come with Driftwell."""
    listings = []
    for path in _lesson_files(resource_path("lessons")):
        with reading(path) as file:
            record = _lesson_record(file.read())
        listings.append(Listing(path, record.title, record.summary))
    return tuple(listings)


def copy_included_lessons(folder: Path) -> list[Path]:
    """Copy the included lessons to a folder, and return the files written.

    An existing file may be the user's work, so it is never replaced.
    """
    sources = [each.path for each in included_lessons() if not (folder / each.path.name).exists()]
    for source in sources:
        with replacing(folder / source.name) as file:
            file.write(source.read_bytes())
    return [folder / source.name for source in sources]


def load_lesson(path: Path) -> Lesson:
    """Read and validate a lesson file."""
    with reading(path) as file:
        record = _lesson_record(file.read(_LARGEST_BYTES + 1))
        steps: list[LessonStep] = []
        for number, table in enumerate(record.step, 1):
            title = f" ({quoted(table['title'])})" if "title" in table else ""
            with _error_context(f"Step {number}{title}"):
                steps.append(_step(table, steps[-1].outcome if steps else Scene()))
        if not steps:
            raise DriftwellError("A lesson needs at least one [[step]].")
        place = natural_key(path.name)
        later = (p for p in _lesson_files(path.parent) if natural_key(p.name) > place)
        return Lesson(record.title, tuple(steps), next(later, None))


def _lesson_files(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{SUFFIX}"), key=lambda path: natural_key(path.name))


@contextmanager
def _error_context(place: str) -> Iterator[None]:
    """Prefix any error raised in the block with the place in the file where it occurred."""
    try:
        yield
    except DriftwellError as error:
        raise DriftwellError(f"{place}: {error}") from error


def _lesson_record(content: bytes) -> _LessonRecord:
    """Parse a lesson file's bytes."""
    if len(content) > _LARGEST_BYTES:
        raise DriftwellError("It is larger than 1 MB, so it is not a lesson.")
    try:
        # Notepad may start a file with a byte-order mark.
        return _convert(tomllib.loads(content.decode("utf-8-sig")), _LessonRecord)
    except UnicodeError:
        raise DriftwellError("A lesson must be saved with the encoding UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DriftwellError(f"It is not valid TOML: {error}.") from None


def _convert(table: dict[str, Any], kind: type[_Record]) -> _Record:
    """Convert a TOML table to a record, with errors that name the key at fault."""
    fields = msgspec.structs.fields(kind)
    names = [field.name for field in fields]
    if unknown := [key for key in table if key not in names]:
        raise DriftwellError(f"There is no key {quoted(unknown[0])}. There are {', '.join(names)}.")
    if missing := [field.name for field in fields if field.required and field.name not in table]:
        raise DriftwellError(f"The key {quoted(missing[0])} is missing.")
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        problem, _, key = re.sub(r"`|\$\.| \| null", "", str(error)).partition(" - at ")
        raise DriftwellError(f"{quoted(key)} has the wrong kind of value. {problem}.") from None


def _step(table: dict[str, Any], earlier: Scene) -> LessonStep:
    """Build and validate one step, starting from the scene that the previous one left."""
    record = _convert(table, _StepRecord)
    scene = _apply_changes(earlier, record)
    with _error_context("Under 'then'"):
        outcome = _apply_changes(scene, _convert(record.then, _Changes))

    controls = {**scene.method.settings, **outcome.method.settings, **SLIDERS}
    if unknown := [name for name in record.controls if name not in controls]:
        known = ", ".join(controls)
        raise DriftwellError(f"There is no control {quoted(unknown[0])}. There are {known}.")
    if record.answer not in (range(1, len(record.choices) + 1) or [None]):
        raise DriftwellError("'answer' must be the number of one of the 'choices', counted from 1.")
    goal = None if record.goal is None else Claim.parse(record.goal)
    refuse_unknown(goal.names if goal else (), SCORES)
    refuse_unknown(placeholders(record.ask), SCORES)
    refuse_unknown(placeholders(record.explain), _WITH_EARLIER)
    checks = [Check(outcome, scene, _claims(record.claims))]
    with _error_context("Under 'also'"):
        for other in (_convert(each, _CheckRecord) for each in record.also):
            checks.append(Check(_apply_changes(outcome, other), outcome, _claims(other.claims)))
    return LessonStep(
        title=record.title,
        scene=scene,
        ask=record.ask,
        controls=tuple(dict.fromkeys(record.controls)),
        choices=record.choices,
        answer=None if record.answer is None else record.answer - 1,
        goal=goal,
        outcome=outcome,
        explain=record.explain,
        checks=tuple(checks),
    )


def _claims(texts: tuple[str, ...]) -> tuple[Claim, ...]:
    """Parse claims, and check that the scores they name exist."""
    claims = tuple(map(Claim.parse, texts))
    refuse_unknown([name for claim in claims for name in claim.names], _WITH_EARLIER)
    return claims


def _apply_changes(earlier: Scene, changes: _Changes) -> Scene:
    """Return the scene with the changes applied, checking that it can be shown."""
    if changes.view not in (None, *View):
        raise DriftwellError(
            f"There is no view {quoted(changes.view)}. There are {', '.join(View)}."
        )
    method = earlier.method if changes.method is None else Step(changes.method)
    if not METHODS[method.method].group.corrects:
        raise DriftwellError(f"{method.method} is not a correction, but a step to go with one.")
    scene = Scene(
        earlier.sliders.with_values(changes.run),
        with_settings(method, **changes.settings),
        View(changes.view or earlier.view),
        earlier.feature if changes.feature is None else changes.feature,
        earlier.truth if changes.truth is None else changes.truth,
        earlier.groups if changes.groups is None else changes.groups,
        earlier.log_scale if changes.log_scale is None else changes.log_scale,
    )
    if scene == earlier:
        return scene
    study = simulate(scene.sliders.scenario).study
    if problem := why_not_runnable(study, scene.recipe):
        raise DriftwellError(problem)
    if not scene.feature or scene.feature in study.features.by_name:
        return scene
    if changes.feature:
        raise DriftwellError(
            f"This run has no feature {quoted(scene.feature)}. Names change with the seed and "
            "the number of features."
        )
    return replace(scene, feature="")
