"""Which injections a recipe makes agree, so that they are no independent check of it."""

import numpy as np

from driftwell.engine.pipeline.decisions import all_steps
from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.steps import find_method
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study


def used_injections(study: Study, recipe: Recipe) -> Mask:
    """Mark the positions in the run of every material that a step of the recipe uses."""
    used = np.zeros(len(study.injections), bool)
    for step in all_steps(recipe):
        method = find_method(step.method)
        used |= study.run.qcs & method.fits_qcs(step.settings)
        used |= study.run.of_type(InjectionType.REFERENCE) & method.uses_references(step.settings)
    return used
