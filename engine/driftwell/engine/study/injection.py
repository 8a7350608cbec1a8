"""One row of a study: what was injected, and when."""

import re
from dataclasses import dataclass
from enum import StrEnum


class InjectionType(StrEnum):
    """What was in the vial. Curves are fitted on `QC` alone."""

    QC = "qc"
    SAMPLE = "sample"
    REFERENCE = "reference"
    BLANK = "blank"
    CONDITIONING = "conditioning"
    DILUTION = "dilution"
    CALIBRATOR = "calibrator"
    CONTROL = "control"


#: The user's words for each type: singular, plural.
TYPE_NOUNS = {
    InjectionType.QC: ("pooled QC", "pooled QCs"),
    InjectionType.SAMPLE: ("sample", "samples"),
    InjectionType.REFERENCE: ("reference", "references"),
    InjectionType.BLANK: ("blank", "blanks"),
    InjectionType.CONDITIONING: ("conditioning", "conditioning"),
    InjectionType.DILUTION: ("dilution", "dilutions"),
    InjectionType.CALIBRATOR: ("calibrator", "calibrators"),
    InjectionType.CONTROL: ("control", "controls"),
}
DEFAULT_REASON = "Excluded by the user"
#: The start of the reason for excluding a re-injected sample. The new injection's name follows.
REPLACED_PREFIX = "Replaced by "
#: The reason for excluding an injection that the files give no order or no batch.
MISSING_FIELD_REASONS = {"order": "No run order", "batch": "No batch"}
# These are yes and no as people and spreadsheets write them, in the languages of western Europe.
_YES = re.compile(r"yes|y|true|t|1(\.0)?|x|ja?|wahr|waar|oui|vrai|s[iíì]|sim|vero|verdadero")
_NO = re.compile(r"no?|false|f|0(\.0)?|nein?|falsch|nee|onwaar|nej|non|faux|não|falso")
_NO_REASON = re.compile(r"[-\u2013\u2014./ ]*|#?n[./]?a\.?|nan|none|null|ok|keep|included?")


def says_yes(cell: str) -> bool:
    """Return whether a cell means yes, as "x", "TRUE" and "ja" do."""
    return _YES.fullmatch(cell.casefold()) is not None


def says_no(cell: str) -> bool:
    """Return whether a cell means no, as "0", "FALSE" and "nein" do."""
    return _NO.fullmatch(cell.casefold()) is not None


def parse_exclusion(cell: str) -> str:
    """Return the reason for an exclusion, or "", from a cell that may just say yes or no."""
    if says_no(cell) or _NO_REASON.fullmatch(cell.casefold()):
        return ""
    return DEFAULT_REASON if says_yes(cell) else cell


def type_title(kind: InjectionType) -> str:
    """Return the type's name with a capital, such as "Pooled QC"."""
    noun = TYPE_NOUNS[kind][0]
    return noun[0].upper() + noun[1:]


@dataclass(frozen=True, slots=True)
class Injection:
    """One injection.

    Attributes
    ----------
    id
        Permanent within its study. Names may repeat, and rows may move.
    exclusion
        Why the injection takes no part in fits and figures; empty if it does take part.
    meta
        Its cell in each of the study's `meta_columns`.
    excluded_for
        The names of the analytes whose calibration leaves this injection out.
    """

    id: int
    name: str
    type: InjectionType
    batch: str
    order: float
    group: str = ""
    exclusion: str = ""
    meta: tuple[str, ...] = ()
    excluded_for: tuple[str, ...] = ()
