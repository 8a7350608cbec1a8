"""Identify the internal standards, from the recipe or from the features' names."""

import re
from dataclasses import dataclass
from functools import lru_cache

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.running import internal_standard_columns
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.model import Study

_LABELLED = re.compile(
    r"""
      (?i: (?<![a-z]) (?: i-?std | sil-?is | int(?:ernal|\.)? [\ _-]? (?:standard|std) ) (?![a-z]) )
    | (?<![A-Za-z0-9]) IS (?![A-Za-z])
    # Deuterium, but neither the sphingoid base d18:1 nor vitamin D3, nor a numbered feature.
    | (?: (?<=[A-Za-z0-9)\]][-_\ (\[]) | (?<=\ \() ) d[1-9]\d? (?![\d:.A-Za-z])
    | (?<=[a-z)]-) D[1-9]\d? (?![\d:.A-Za-z])
    | ^ [dD][1-9]\d? [-_\ ] (?=[A-Za-z]{3})
    | (?<![A-Za-z0-9.]) (?: 13C | 15N | 2H(?=\d) ) \d* (?![a-z]|[A-MO-Z])
    """,
    re.VERBOSE,
)
# Natural compounds and isotope peaks that would pass for labels.
_NATURAL = re.compile(
    r"(?i)(vitamin|prostaglandin|resolvin|protectin|leukotriene)[-_ ]d\d|13C\W*isotop\w*"
)
# If more features than this look labelled, it is a tracer study and they are not standards.
_MOST_SHARE, _ALWAYS_PLAUSIBLE = 0.5, 3


@dataclass(frozen=True)
class Standards:
    """The features that are internal standards, and whether the recipe named them."""

    columns: tuple[int, ...]
    names: tuple[str, ...]
    from_recipe: bool

    @classmethod
    def of(cls, study: Study, recipe: Recipe | None) -> "Standards":
        """Take the standards from the recipe, or else recognise them by name."""
        names = study.features.names
        columns = chosen = internal_standard_columns(study, recipe) if recipe else []
        if not chosen:
            columns = list(_named_as_standards(names))
            if len(columns) > max(_MOST_SHARE * len(names), _ALWAYS_PLAUSIBLE):
                columns = []
        return cls(tuple(columns), tuple(names[column] for column in columns), bool(chosen))

    def sentence(self) -> str:
        """Say which standards were found, and how."""
        if not self.columns:
            return "No internal standard was recognised by name."
        source = "from the recipe" if self.from_recipe else "recognised by name"
        return f"{counted(len(self.names), 'internal standard')} {source}: {listed(self.names)}."


@lru_cache(1)
def _named_as_standards(names: tuple[str, ...]) -> tuple[int, ...]:
    """Return the columns named like standards. It is cached, as every edit repeats the check."""
    return tuple(column for column, name in enumerate(names) if is_standard(name))


def is_standard(name: str) -> bool:
    """Return whether a name marks an internal standard or an isotope-labelled compound."""
    return bool(_LABELLED.search(_NATURAL.sub("x", name)))
