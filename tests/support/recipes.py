"""Describing a study's features and samples, for the steps that need that."""

from dataclasses import replace

import numpy as np


def placed(study, mz, rt, unit="s"):
    features = replace(study.features, mz=np.array(mz, float), rt=np.array(rt, float), rt_unit=unit)
    return replace(study, features=features)


def with_column(study, heading, cells):
    injections = (replace(i, meta=(cell,)) for i, cell in zip(study.injections, cells, strict=True))
    return replace(study, injections=tuple(injections), meta_columns=(heading,))
