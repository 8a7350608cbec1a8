"""What to do to a study: methods with their settings, in order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from driftwell.engine.errors import DriftwellError
from driftwell.engine.methods import find_method
from driftwell.engine.methods.settings import Settings, spelled
from driftwell.engine.text import quoted


@dataclass(frozen=True, init=False)
class Step:
    """A method's ID and its settings.

    Settings are checked and completed at once, so a saved step means the same if a default changes.
    """

    method: str
    settings: Settings

    def __init__(self, method: str, settings: Mapping[str, object] | None = None) -> None:
        given = settings or {}
        declared = {setting.name: setting for setting in find_method(method).settings}
        for name in given:
            if name not in declared:
                known = f"Its settings are {', '.join(declared)}." if declared else "It has none."
                raise DriftwellError(f"The method {method} has no setting {quoted(name)}. {known}")
        values = {name: s.parse(given.get(name, s.default)) for name, s in declared.items()}
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "settings", MappingProxyType(values))

    def __hash__(self) -> int:
        return hash((self.method, tuple(self.settings.items())))


@dataclass(frozen=True, init=False)
class Recipe:
    """Steps that run one after another, each on the table that the last one left."""

    steps: tuple[Step, ...]

    def __init__(self, steps: Iterable[Step]) -> None:
        object.__setattr__(self, "steps", tuple(steps))
        if not self.steps:
            raise DriftwellError("A recipe needs at least one step.")


def recipe_title(recipe: Recipe) -> str:
    return " + ".join(find_method(step.method).name for step in recipe.steps)


def describe_step(step: Step) -> str:
    settings = ", ".join(f"{name}={spelled(value)}" for name, value in step.settings.items())
    name = find_method(step.method).name
    return f"{name} ({settings})" if settings else name
