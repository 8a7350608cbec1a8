"""What was in a vial, from a word for its type or from its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence, Set
from functools import lru_cache
from typing import NamedTuple

from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.sample_names import QC_WORD, words


class Material(NamedTuple):
    """Injections of one kind. `type` is None for a word that we do not know."""

    label: str
    type: InjectionType | None


SAMPLE = Material("Sample", InjectionType.SAMPLE)
#: Solutions of standards are neither samples nor QCs.
STANDARD = Material("Standard", InjectionType.CONDITIONING)

_TYPE_WORDS = {
    InjectionType.QC: "qc qcs pool pooled pooledqc qcpool qualitycontrol studypool poo",
    InjectionType.SAMPLE: (
        "sample samples studysample subject unknown unk analyte spl smp s experimental biological "
        "experimentalsample biologicalsample patientsample unknownsample realsample"
    ),
    InjectionType.REFERENCE: "reference ref ltr validate externalreference",
    InjectionType.BLANK: "blank blanks",
    InjectionType.CONDITIONING: "conditioning equilibration",
    InjectionType.DILUTION: "dilution dilutedqc",
}
_TYPES = {word: kind for kind, known in _TYPE_WORDS.items() for word in known.split()}

# In order: the type, its label, words that mean it alone, and words that mean it beside "QC".
_RULES = (
    (
        InjectionType.BLANK,
        "Blank",
        r"[a-z]*blanks?|blank(pos|neg)|blanco?|[a-z]?blk|blnk|bk|solvent|solv|wash",
        "",
    ),
    (
        InjectionType.CONDITIONING,
        "Conditioning",
        r"conditioning|equil\w*|eqc|scqc|condqc|prerun|priming|warmup|startup|shutdown|dummy",
        r"cond|condition|eq|prime",
    ),
    (InjectionType.CONDITIONING, "System test", r"sst|sss|suitability|testmix|stdmix", ""),
    (
        InjectionType.CALIBRATOR,
        "Calibration",
        r"cal|calib\w*|stdbracket|stdupdate|stdclear",
        "",
    ),
    (
        InjectionType.DILUTION,
        "Diluted QC",
        r"rqc|dqc|dilqc|qcdil|linearity",
        r"dil|dilute|diluted|dilution",
    ),
    (
        InjectionType.REFERENCE,
        "",
        r"ltr|ltqc|nist|srm|validate",
        r"validation|val|ref|reference|external|ext",
    ),
)
_SHARE = re.compile(r"\d{1,4}\s*(%|percent|pct|x(?![a-z])|(in|to|:)\d+)", re.IGNORECASE)
_UNDILUTED = re.compile(r"(non|un|no)[\W_]?dil\w*?(?![a-z])", re.IGNORECASE)
_BEYOND_DOUBT = re.compile(
    r"blank|blk|qc|pool|qualitycontrol|nist|suitability|^(conditioning|dilution|calib|equil|ltr|ss[st])"
)
# In a name, these may just as well be a cell line, a gene or a treatment.
_AMBIGUOUS = frozenset(
    ["bk", "cal", "sst", "sss", "srm", "wash", "solv", "solvent", "dummy", "priming", "poo"]
)
_NEUTRAL = re.compile(r"precision reference|assay", re.IGNORECASE)


@lru_cache(maxsize=2**12)
def stated_material(text: str) -> Material:
    """Return the material that a cell in a column of types names."""
    text = " ".join(_NEUTRAL.sub("", text).split()) or text
    word = re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", text).casefold())
    if word in _TYPES:
        label = "QC" if word == "qc" else text[0].upper() + text[1:]
        return SAMPLE if _TYPES[word] is InjectionType.SAMPLE else Material(label, _TYPES[word])
    found = named_material(text)
    return Material(text, found.type if found else None)


def group_material(text: str) -> Material | None:
    """Return the material that a group names, unless it may be an arm such as "Wash-out"."""
    material = stated_material(text)
    if material.type is None or material is SAMPLE or "ref" in text.casefold():
        return None
    says_no_more = not re.search(r"\d", text) and all(
        stated_material(word).type for word in words(text)
    )
    return material if says_no_more or is_beyond_doubt(text) else None


def is_beyond_doubt(group: str) -> bool:
    """Whether no arm of a study would be called so, as one might be called "Solvent"."""
    return _BEYOND_DOUBT.search("".join(words(group))) is not None


def ambiguous_word(name: str) -> str:
    """Return the word that gives a name its type, if that word could mean something else."""
    own = words(name)
    is_sure = re.search("blank|blk|qc|pool", "".join(own))
    return "" if is_sure else next((word for word in own if word in _AMBIGUOUS), "")


def common_words(names: Sequence[str]) -> frozenset[str]:
    """Return the words that all the names have, such as a project called "QC study"."""
    sets = {frozenset(words(name)) for name in names if name}
    return frozenset.intersection(*sets) if len(sets) > 1 else frozenset()


def without_usual_share(names: Sequence[str]) -> list[str]:
    """Remove a "10x" or "80%" that most names have, since that is how all were prepared."""
    shares = Counter(share[0] for name in names for share in _SHARE.finditer(name))
    usual = {share for share, count in shares.items() if 2 * count > len(names)}
    return [_SHARE.sub(lambda share: " " if share[0] in usual else share[0], n) for n in names]


def named_material(name: str, common: Set[str] = frozenset()) -> Material | None:
    """Return the material that a name gives. Words in `common` are in every name, and ignored."""
    own = [word for word in words(_UNDILUTED.sub("", name[-300:])) if word not in common]
    return _by_words(tuple(own), bool(_SHARE.search(name)))


@lru_cache(maxsize=2**12)
def _by_words(own: tuple[str, ...], has_share: bool) -> Material | None:
    phrases = [*own, *map(str.__add__, own, own[1:])]
    qcs = [word for word in own if QC_WORD.fullmatch(word)] or ["qc"] * (
        "qualitycontrol" in phrases
    )
    for kind, label, alone, beside_qc in _RULES:
        for phrase in phrases:
            if re.fullmatch(alone, phrase) and (phrase in own or len(phrase) > 4):
                return Material(label or phrase.upper(), kind)
            if qcs and re.fullmatch(beside_qc, phrase):
                return Material(label or f"{phrase.capitalize()} QC", kind)
    if not qcs:
        return Material("Pool", InjectionType.QC) if "poo" in own else None
    if has_share:
        return Material("Diluted QC", InjectionType.DILUTION)
    word = next((each.removesuffix("s") for each in qcs if "qc" in each), "Pool")
    return Material(
        word if word == "Pool" else word.upper() if len(word) < 5 else "QC", InjectionType.QC
    )
