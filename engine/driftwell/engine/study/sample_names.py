"""What programs do to the names of injections, and what the names give away."""

import re
from collections.abc import Sequence
from functools import lru_cache

POSITIVE, NEGATIVE = "positive", "negative"

_ENDINGS = r"mzml|mzxml|mzdata|raw|d|wiff2?|cdf|netcdf|abf|ibf|lcd|qgd|baf|tdf|gz|xml|dat|mgf"
_DECORATION = re.compile(
    rf"(\.({_ENDINGS}))*( \(sample \d+\)| \(F\d+\)| filtered)?([ .]peak[ .](area|height))?$",
    re.IGNORECASE,
)
_PATH = re.compile(r"[A-Za-z]:[\\/]|\\\\|file:|\.{0,2}/\w.*/")
_WORD = re.compile(
    r"(?<![A-Za-z])[a-z]QC|[A-Z]{2,}s?(?![a-z])|QC|[A-Z]?[a-z]+|[A-Z]|[^\W\d_A-Za-z]+"
)
# No word has these letters, so "POSQC" and "qcplasma" are two.
_GLUED_TO_QC = re.compile(r"(?<=[a-z]{3})(qc)$|^(qc)(?=[a-z]{3})")
QC_WORD = re.compile(r"[a-z]{0,2}qcs?|qc[a-z]|qc(pool|mix|sample)|pool(ed|s)?(qc|sample)?")
_POLARITY = {
    **dict.fromkeys(("pos", "positive", "rpos", "hpos", "lpos", "posi"), POSITIVE),
    **dict.fromkeys(("neg", "negative", "rneg", "hneg", "lneg", "nega"), NEGATIVE),
}
_POLARITY_WORD = re.compile(r"(?<![a-z])[rhl]?(pos(itive)?|neg(ative)?)(?![a-z])")


@lru_cache(maxsize=2**16)
def stem(name: str) -> str:
    """A name without its folder, its file ending, or what an export put after it."""
    name = name.rstrip("\\/")
    if "\\" in name or _PATH.match(name) or _DECORATION.sub("", name[-200:]) != name[-200:]:
        name = re.split(r"[\\/]", name)[-1]
    return name[:-200] + _DECORATION.sub("", name[-200:])


def short_names(names: Sequence[str], aliases: Sequence[Sequence[str]]) -> list[str]:
    """Paths cut to their stems. Where injections share a file, their other name is better."""
    short = [stem(name) if _PATH.match(name) or "\\" in name else name for name in names]
    files = len(set(map(stem, short)))
    if 2 * files <= len(short):
        for alias in aliases:
            if all(alias) and len(set(alias)) > files:
                return list(alias)
    return short


def words(name: str) -> list[str]:
    """The runs of letters, in lower case: "ConditionQC_3" is "condition" and "qc"."""
    runs = (word.casefold() for word in _WORD.findall(name))
    return [word for run in runs for word in _GLUED_TO_QC.split(run) if word]


def mentions_qc(name: str) -> bool:
    return any(map(QC_WORD.fullmatch, words(name)))


def polarity(text: str) -> str:
    """The one ion mode that a name mentions, or nothing."""
    found = {_POLARITY[word] for word in words(text) if word in _POLARITY}
    found = found or {_POLARITY[end] for end in re.findall(r"(?<=[A-Z])(?:pos|neg)(?![a-z])", text)}
    return found.pop() if len(found) == 1 else ""


def without_polarity(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=P[Oo][Ss]|N[Ee][Gg])|(?<=[A-Z])(?=pos|neg)", "_", stem(name))
    return re.sub(r"[\W_]+", "_", _POLARITY_WORD.sub("", spaced.casefold())).strip("_")


def _without_counter(name: str) -> str:
    return re.sub(r"^\d+_|_\d+$", "", without_polarity(name))


#: Ways to know one sample under its names in two ion modes, the strictest first.
sample_keys = (stem, without_polarity, _without_counter)
