"""Running every method, including those that must be told more about a study."""

from dataclasses import replace

import numpy as np

from driftwell.engine import Step
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.settings import Choice, FeatureNames, SampleColumn

AMOUNT = "weight"


def equipped(study):
    """The study with all that a method may ask for: a column of amounts, m/z and retention time.

    Features that had no place all get nearly the same, so that alignment may merge any of them.
    """
    features = study.features
    if np.isnan(features.mz).all():
        nudges = np.linspace(0, 1e-3, len(features))
        features = replace(features, mz=200 + nudges, rt=300 + nudges, rt_unit="s")
    injections = tuple(replace(i, meta=(str(20 + i.id % 3),)) for i in study.injections)
    return replace(study, features=features, injections=injections, meta_columns=(AMOUNT,))


def step_for(study, method, **settings):
    """A step for an `equipped` study, with the choices that a user would have to make."""
    chosen = {}
    for setting in METHODS[method].settings:
        if isinstance(setting, FeatureNames) and setting.picked:
            chosen[setting.name] = study.features.distinct_names[-2:]
        elif isinstance(setting, SampleColumn) and setting.numeric:
            chosen[setting.name] = AMOUNT
    return Step(method, chosen | settings)


def modes():
    """Each method's ID and settings, by label: its defaults, and each choice that makes it a
    different kind of method, with another scope or speed."""
    found = {}
    # Calibration needs calibrators and changes the unit, so it has tests of its own.
    for method in (each for each in METHODS.values() if not each.fixes_scale):
        found[method.id] = method.id, {}
        usual = Step(method.id).settings
        for setting in (each for each in method.settings if isinstance(each, Choice)):
            for option in setting.options:
                other = {**usual, setting.name: option}
                if any(ask(other) != ask(usual) for ask in (method.scope_for, method.is_slow)):
                    found[f"{method.id} {setting.name}={option}"] = (
                        method.id,
                        {setting.name: option},
                    )
    return found
