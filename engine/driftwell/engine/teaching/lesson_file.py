"""Read lesson files, which are TOML that a lecturer can edit. See docs/learn.md."""

import textwrap
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from driftwell.engine.pipeline.recipe import Step, with_settings
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import natural_key, quoted
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.finishing import IMPUTE
from driftwell.engine.teaching.claims import BEFORE, Claim, placeholders, refuse_unknown
from driftwell.engine.teaching.lesson import Check, Lesson, LessonStep, Part, Scene, View
from driftwell.engine.teaching.lesson_folder import LessonFolder
from driftwell.engine.teaching.lesson_records import (
    LARGEST_BYTES,
    Changes,
    CheckRecord,
    LessonRecord,
    StepRecord,
    convert,
    lesson_record,
    lesson_text,
)
from driftwell.engine.teaching.scores import SCORES
from driftwell.engine.teaching.sliders import SLIDERS
from driftwell.engine.teaching.toml_lines import Mistake, line_of, under
from driftwell.resources import resource_path

SUFFIX = ".toml"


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
        record = _read_record(path)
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


def lesson_key(path: Path) -> str:
    """Return what a student's progress is kept under. It survives a move of Driftwell itself."""
    is_included = any(path == each.path for each in included_lessons())
    return path.name if is_included else str(path.absolute())


def lesson_path(key: str) -> Path:
    """Return the file that has this `lesson_key`."""
    return next((each.path for each in included_lessons() if each.path.name == key), Path(key))


def load_lesson(path: Path, task: Task | None = None) -> Lesson:
    """Read and validate a lesson file. A mistake is reported with its step and line."""
    folder, steps, place = LessonFolder(path.parent, task or Task()), list[LessonStep](), "Line"
    with reading(path) as file:
        text = lesson_text(file.read(LARGEST_BYTES + 1))
        try:
            record = lesson_record(text)
            for index, table in enumerate(record.step):
                title = f" ({quoted(table['title'])})" if "title" in table else ""
                place = f"Step {index + 1}{title}, line"
                with under("step", index):
                    earlier = steps[-1].outcome if steps else Scene()
                    steps.append(_step(table, earlier, folder, record.check_plotted))
        except Mistake as mistake:
            raise DriftwellError(f"{place} {line_of(mistake, text)}: {mistake}") from mistake
        if not steps:
            raise DriftwellError("A lesson needs at least one [[step]].")
        order = natural_key(path.name)
        following = next(
            (p for p in _lesson_files(path.parent) if natural_key(p.name) > order), None
        )
    return Lesson(
        title=record.title,
        key=lesson_key(path),
        steps=tuple(steps),
        following=following,
        following_title=_title_of(following) if following else "",
        pictures=folder.pictures,
        study_files=tuple(folder.study_files),
    )


def _lesson_files(folder: Path) -> list[Path]:
    # A Mac leaves a hidden companion beside each file on a USB stick.
    files = (path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))
    return sorted(files, key=lambda path: natural_key(path.name))


def _read_record(path: Path) -> LessonRecord:
    """Read a lesson file without checking its steps."""
    with reading(path) as file:
        return lesson_record(lesson_text(file.read(LARGEST_BYTES + 1)))


def _title_of(path: Path) -> str:
    """Return a lesson's title, or the file's name if it has a mistake."""
    try:
        return _read_record(path).title
    except DriftwellError:
        return path.stem


def _step(table: dict[str, Any], earlier: Scene, folder: LessonFolder, plotted: bool) -> LessonStep:
    """Build and validate one step, starting from the scene that the previous one left."""
    record = convert(table, StepRecord)
    scene = _apply_changes(earlier, record, folder)
    with under("then", prefix="Under 'then': "):
        outcome = _apply_changes(scene, convert(record.then, Changes), folder)

    sliders = {} if scene.study and outcome.study else SLIDERS
    controls = {**scene.method.settings, **outcome.method.settings, **sliders, IMPUTE.name: IMPUTE}
    _refuse_unlisted("control", record.controls, controls, "controls")
    if record.answer not in (range(1, len(record.choices) + 1) or [None]):
        message = "'answer' must be the number of one of the 'choices', counted from 1."
        raise Mistake(message, "choices" if record.answer is None else "answer")
    with under("goal"):
        goal = None if record.goal is None else _claim(record.goal, scene, None)
    checks = [Check(outcome, scene, _claims(record.claims, outcome, scene), plotted)]
    for index, each in enumerate(record.also):
        with under("also", index, prefix="Under 'also': "):
            other = convert(each, CheckRecord)
            tried = _apply_changes(outcome, other, folder)
            checks.append(Check(tried, outcome, _claims(other.claims, tried, outcome), plotted))
    with under("ask"):
        ask = _text(record.ask, scene, None, folder)
    with under("explain"):
        explain = _text(record.explain, outcome, scene, folder)
    return LessonStep(
        title=record.title,
        scene=scene,
        ask=ask,
        controls=tuple(dict.fromkeys(record.controls)),
        choices=record.choices,
        answer=None if record.answer is None else record.answer - 1,
        goal=goal,
        outcome=outcome,
        explain=explain,
        checks=tuple(checks),
    )


def _refuse_unlisted(noun: str, names: Iterable[str], known: Collection[str], key: str) -> None:
    for name in names:
        if name not in known:
            message = f"There is no {noun} {quoted(name)}. There are {', '.join(known) or 'none'}."
            raise Mistake(message, key, words=name)


def _text(markdown: str, scene: Scene, before: Scene | None, folder: LessonFolder) -> str:
    """Check the figures that a text quotes, and read its pictures."""
    for name in placeholders(markdown):
        with under(words=f"{{{name}}}"):
            _check_figure(name, scene, before)
    # Markdown would take an indented text for program code.
    first, _, rest = markdown.partition("\n")
    is_indented = not first.strip() or first != first.lstrip() or not rest.strip()
    plain = textwrap.dedent(markdown) if is_indented else f"{first}\n{textwrap.dedent(rest)}"
    return folder.with_pictures(plain)


def _claims(texts: tuple[str, ...], scene: Scene, before: Scene) -> tuple[Claim, ...]:
    with under("claims"):
        return tuple(_claim(text, scene, before) for text in texts)


def _claim(text: str, scene: Scene, before: Scene | None) -> Claim:
    """Parse a claim, and check the figures that it names."""
    with under(words=text):
        claim = Claim.parse(text)
        for name in claim.names:
            _check_figure(name, scene, before)
    return claim


def _check_figure(name: str, scene: Scene, before: Scene | None) -> None:
    """Raise an error unless a figure exists, and can be worked out for the scene's study."""
    refuse_unknown([name], [*SCORES, *(BEFORE + each for each in SCORES if before)])
    shown = before if before and name.startswith(BEFORE) else scene
    if shown.study and SCORES[name.removeprefix(BEFORE)].needs_truth:
        raise DriftwellError(f"{quoted(name)} needs the truth, which only a simulated run has.")


def _apply_changes(earlier: Scene, changes: Changes, folder: LessonFolder) -> Scene:
    """Return the scene with the changes applied, checking that it can be shown."""
    _refuse_unlisted("view", [] if changes.view is None else [changes.view], list(View), "view")
    _refuse_unlisted("part", changes.show or (), list(Part), "show")
    with under("impute"):
        impute = earlier.impute if changes.impute is None else str(IMPUTE.parse(changes.impute))
    scene = replace(
        _with_data(earlier, changes, folder),
        method=_method(earlier.method, changes),
        impute=impute,
        view=View(changes.view or earlier.view),
        feature=earlier.feature if changes.feature is None else changes.feature,
        groups=earlier.groups if changes.groups is None else changes.groups,
        log_scale=earlier.log_scale if changes.log_scale is None else changes.log_scale,
        parts=earlier.parts if changes.show is None else frozenset(map(Part, changes.show)),
    )
    if scene == earlier:
        return scene
    study = scene.data().study
    if problem := why_not_runnable(study, scene.recipe):
        raise Mistake(problem, "method")
    if not scene.feature or scene.feature in study.features.by_name:
        return scene
    if changes.feature:
        why = "" if scene.study else " Names change with the seed and the number of features."
        raise Mistake(f"This run has no feature {quoted(scene.feature)}.{why}", "feature")
    return replace(scene, feature="")


def _with_data(scene: Scene, changes: Changes, folder: LessonFolder) -> Scene:
    """Change a scene to the lecturer's own study, or to a simulated run."""
    if changes.study is not None:
        if changes.run is not None:
            raise Mistake("A step shows either a 'study' or a simulated 'run', not both.", "run")
        with under("study"):
            names = (changes.study,) if isinstance(changes.study, str) else changes.study
            scene = replace(scene, study=folder.study(names), truth=False)
    elif changes.run is not None:
        scene = replace(scene, study=None)
    for name, value in (changes.run or {}).items():
        with under("run", name):
            scene = replace(scene, sliders=scene.sliders.with_values({name: value}))
    if changes.truth and scene.study:
        raise Mistake("Only a simulated run has a truth to reveal.", "truth")
    return scene if changes.truth is None else replace(scene, truth=changes.truth)


def _method(step: Step, changes: Changes) -> Step:
    """Change the method and its settings."""
    with under("method"):
        step = step if changes.method is None else Step(changes.method)
        if not METHODS[step.method].group.corrects:
            raise DriftwellError(f"{step.method} is not a correction, but a step to go with one.")
    for name, value in changes.settings.items():
        with under("settings", name):
            step = with_settings(step, **{name: value})
    return step
