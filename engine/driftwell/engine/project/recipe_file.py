"""Recipes as readable JSON files."""

import codecs
from pathlib import Path

from driftwell.engine.io.files import reading, replacing
from driftwell.engine.project.schema import RECIPE_FORMAT, RecipeRecord
from driftwell.engine.recipe import Recipe


def save_recipe(recipe: Recipe, path: Path) -> None:
    with replacing(path) as file:
        file.write(RECIPE_FORMAT.encode(RecipeRecord.of(recipe)))


def load_recipe(path: Path) -> Recipe:
    with reading(path) as file:
        # Notepad adds a byte-order mark.
        return RECIPE_FORMAT.decode(file.read().removeprefix(codecs.BOM_UTF8)).recipe()
