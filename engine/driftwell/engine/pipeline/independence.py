"""Which injections a recipe makes agree, so that they are no independent check of it."""

import numpy as np

from driftwell.engine.pipeline.decisions import all_steps
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.steps import find_method
from driftwell.engine.study.model import Study


def used_injections(study: Study, recipe: Recipe) -> Mask:
    """Mark the positions in the run of every material that a step of the recipe uses."""
    used = np.zeros(len(study.injections), bool)
    for step in all_steps(recipe):
        for material in find_method(step.method).materials_used(study, step.settings):
            used[material.places] = True
    return used
