"""What the deposit formats say of each feature, taken from the annotations of its source."""

import re

from driftwell.engine.study.model import Features

# The headings under which programs give each fact, without case, spaces or punctuation.
_HEADINGS = {
    "database_identifier": "databaseidentifier chebi chebiid hmdb hmdbid",
    "chemical_formula": "chemicalformula formula molecularformula",
    "smiles": "smiles",
    "inchi": "inchi",
    "adduct": "adduct adduction adductions adducttype",
}
_NOTHING = {"", "null", "na", "n/a", "nan", "unknown"}


def annotation(features: Features, fact: str) -> list[str]:
    """Return each feature's cell of the annotation that gives a fact, or "" where it has none."""
    headings = _HEADINGS.get(fact, fact.replace("_", "")).split()
    for heading, cells in features.annotations.items():
        if re.sub(r"[\W_]", "", heading.casefold()) in headings:
            return ["" if cell.casefold() in _NOTHING else cell for cell in cells]
    return [""] * len(features)
