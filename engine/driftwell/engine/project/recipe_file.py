"""Recipes as readable JSON files."""

import codecs
import os
from pathlib import Path

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.project.schema import RECIPE_FORMAT, RecipeRecord
from driftwell.engine.runtime.files import reading, replacing


def save_recipe(recipe: Recipe, path: str | os.PathLike[str]) -> None:
    """Write a recipe as JSON, with all its settings, filters and frozen levels.

    Parameters
    ----------
    recipe
        The recipe to save.
    path
        The file to write. An existing one is replaced.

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
        text = file.read()
        # Notepad adds a byte-order mark, and PowerShell writes UTF-16.
        if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = text.decode("utf-16", "replace").encode()
        return RECIPE_FORMAT.decode(text.removeprefix(codecs.BOM_UTF8)).recipe()
