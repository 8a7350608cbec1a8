"""The groups of samples within which detection is counted."""

import numpy as np

from driftwell.engine.runtime.arrays import Mask
from driftwell.engine.runtime.text import natural_key
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

#: A group of one or two is usually one specimen. Counted alone, it would vouch for any feature.
MIN_GROUP_SIZE = 3


def sample_groups(run: Run) -> dict[str, Mask]:
    """Return a mask of each group's included samples, by the group's name.

    Samples without a group, or in a very small one, are pooled under "". Beside proper groups, that
    pool is left out if it is very small too.
    """
    samples = run.of_type(InjectionType.SAMPLE)
    labels = np.array([injection.group for injection in run.injections])
    names, sizes = np.unique(labels[samples], return_counts=True)
    proper = sorted(filter(None, names[sizes >= MIN_GROUP_SIZE].tolist()), key=natural_key)
    groups = {name: samples & (labels == name) for name in proper}
    rest = samples & ~np.isin(labels, proper)
    return groups | ({"": rest} if rest.sum() >= (MIN_GROUP_SIZE if groups else 1) else {})
