"""How far the user is in each lesson, which is remembered between launches."""

import msgspec

from driftwell.engine.teaching.coursework import Progress
from driftwell.gui.state.preferences import Preferences


def all_progress(preferences: Preferences) -> dict[str, Progress]:
    """Return the progress in each lesson that was begun, by the lesson's key."""
    try:
        return msgspec.json.decode(preferences.lessons, type=dict[str, Progress])
    except msgspec.DecodeError:
        return {}


def keep_progress(preferences: Preferences, key: str, progress: Progress) -> None:
    preferences.lessons = msgspec.json.encode(all_progress(preferences) | {key: progress}).decode()


def describe_progress(progress: Progress | None) -> str:
    """Say in a word or two how far a lesson has come, or return "" if it was not begun."""
    if progress and progress.finished:
        return "done"
    return f"at step {progress.page // 2 + 1}" if progress and progress.page > 0 else ""
