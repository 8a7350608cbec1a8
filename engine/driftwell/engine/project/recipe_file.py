"""Recipes as readable JSON files."""

import json
import os
import re
from pathlib import Path

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.project.schema import RECIPE_FORMAT, RecipeRecord
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, replacing
from driftwell.engine.runtime.text import quoted

_STRING_OR_BRACE = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*")(?P<colon>\s*:)?|[{}]')


def save_recipe(recipe: Recipe, path: str | os.PathLike[str]) -> None:
    """Write a recipe as JSON, with all its settings, filters and frozen levels.

    Parameters
    ----------
    recipe
        The recipe to save.
    path
        The file to write. An existing one is replaced, unless it is a table that was read.

    Examples
    --------
    >>> recipe = Recipe([Step("qc-rsc", {"smoothing": 3})])
    >>> save_recipe(recipe, "recipe.json")
    >>> load_recipe("recipe.json") == recipe
    True
    """
    with replacing(Path(path)) as file:
        file.write(RECIPE_FORMAT.encode(RecipeRecord.of(recipe)))


def load_recipe(path: str | os.PathLike[str]) -> Recipe:
    """Read a recipe that this or any earlier version saved.

    Parameters
    ----------
    path
        A file from `save_recipe`, the command line or the window.

    Returns
    -------
    Recipe

    Raises
    ------
    DriftwellError
        If the file cannot be read, or is not a valid recipe.

    Examples
    --------
    >>> save_recipe(Recipe([Step("linear")]), "recipe.json")
    >>> load_recipe("recipe.json")
    Recipe([Step('linear')])
    """
    with reading(Path(path)) as file:
        content = file.read()
        try:
            text = content.decode(json.detect_encoding(content))
            json.loads(text)  # Unlike msgspec, it reports the line of a mistake.
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise DriftwellError(f"The recipe is damaged ({error.msg}: {place}).") from error
        except (ValueError, RecursionError) as error:
            raise DriftwellError(f"The recipe is damaged ({error}).") from error
        _refuse_repeated_keys(text)
        return RECIPE_FORMAT.decode(text.encode()).recipe()


def _refuse_repeated_keys(text: str) -> None:
    """Raise if an object in valid JSON has a key twice, since parsers keep only the last value."""
    objects: list[set[str]] = []
    for token in _STRING_OR_BRACE.finditer(text):
        if token[0] == "{":
            objects.append(set())
        elif token[0] == "}":
            objects.pop()
        elif token["colon"]:
            key = json.loads(token["string"])
            if key in objects[-1]:
                line = text.count("\n", 0, token.start()) + 1
                raise DriftwellError(f"The key {quoted(key)} is repeated on line {line}. Keep one.")
            objects[-1].add(key)
