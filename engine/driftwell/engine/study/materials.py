"""Materials: what was in the vial. Injections of one material should agree with each other."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime.arrays import Ints, read_only
from driftwell.engine.study.injection import Injection, InjectionType

#: The heading of the sample column that names each injection's material.
MATERIAL_COLUMN = "material"
#: The types that have a material. One that is injected as several has the first of them.
_TYPES = (InjectionType.QC, InjectionType.REFERENCE, InjectionType.SAMPLE)
_MOST_REPEATS_OF_ANY_SPECIMEN = 4
_LARGEST_SHARE_OF_A_SPECIMEN = 0.2


@dataclass(frozen=True, eq=False)
class Material:
    """A pool, a reference material, or a specimen that was injected more than once.

    Attributes
    ----------
    name
        Empty for the QCs, or the references, whose material the study does not state.
    type
        QC for a pool, REFERENCE for a reference material and SAMPLE for a specimen.
    places
        The positions in the run of its injections, without those that are excluded.
    """

    name: str
    type: InjectionType
    places: Ints


def find_materials(injections: Sequence[Injection], names: Sequence[str]) -> tuple[Material, ...]:
    """Group a run's injections by the material that `names` gives each of them.

    QCs without a name are one pool, and references without a name are one material.
    """
    matrices = _sample_matrices(injections, names)
    members: dict[tuple[str, InjectionType | None], list[int]] = defaultdict(list)
    for place, (injection, name) in enumerate(zip(injections, names, strict=True)):
        if injection.exclusion or injection.type not in _TYPES:
            continue
        if name and name not in matrices:
            members[name, None].append(place)
        elif injection.type is not InjectionType.SAMPLE:
            members["", injection.type].append(place)
    materials = []
    for (name, _), places in members.items():
        kind = min((injections[place].type for place in places), key=_TYPES.index)
        if kind is not InjectionType.SAMPLE or len(places) > 1:
            materials.append(Material(name, kind, read_only(np.array(places, np.int64))))
    return tuple(materials)


def _sample_matrices(injections: Sequence[Injection], names: Sequence[str]) -> set[str]:
    """Return the names, such as "plasma", that too many samples share to be one specimen."""
    of_samples = [
        name
        for injection, name in zip(injections, names, strict=True)
        if injection.type is InjectionType.SAMPLE
    ]
    most = max(_MOST_REPEATS_OF_ANY_SPECIMEN, _LARGEST_SHARE_OF_A_SPECIMEN * len(of_samples))
    return {name for name, count in Counter(of_samples).items() if count > most}
