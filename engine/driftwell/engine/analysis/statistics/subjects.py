"""Work out which injections come from one subject, from their names and sample columns."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_names import stem

#: The choices of subject that are not columns. A heading is never padded with spaces.
REPLICATES, STEMS, EACH_INJECTION = " replicates", " stems", " injection"

_SUBJECT = re.compile(r"(subject|patient|participant|donor|animal|individual)([ _-]?id)?", re.I)
# These may head a column of strains or kinds as well.
_ORGANISM = re.compile(
    r"(subject|patient|participant|donor|animal|individual|volunteer|person|mouse|rat|pig|cow|dog"
    r"|fish|plant)[ _.-]?(id|no|nr|number)?\.?",
    re.I,
)
_REPEAT = re.compile(r"(?<![a-z])(tech[ _.-]?)?(rep(licate)?|inj(ection)?|tech)[ _.-]?\d+$", re.I)
_COUNTER = re.compile(r"[ _.-](r?\d{1,2}|[a-f])$", re.I)
_LEAST_SUBJECTS, _MOST_REPEATS = 3, 6


def subject_choices(study: Study, column: str) -> dict[str, str]:
    """Return the ways to identify subjects, as labels by key. The default comes first."""
    run, samples = study.run, np.flatnonzero(study.run.of_type(InjectionType.SAMPLE))
    others = [c for c in study.sample_columns if c != column and any(study.sample_column(c) or ())]
    choices = {
        heading: heading
        for heading in others
        if _SUBJECT.fullmatch(heading)
        or (_ORGANISM.fullmatch(heading) and _leaves_enough(study, column, heading))
    }
    if run.replicates and not run.replicates_are_assumed:
        choices[REPLICATES] = "Same name"
    stems = {}
    if len(set(subject_indices(study, STEMS)[samples])) < len(
        {run.injections[n].name for n in samples}
    ):
        stems = {STEMS: "Same name stem"}
        marked = any(_REPEAT.search(stem(run.injections[place].name)) for place in samples)
        choices |= stems if marked and _leaves_enough(study, column, STEMS) else {}
    if run.replicates_are_assumed and column != "group":
        choices[REPLICATES] = "Same group"
    return choices | {EACH_INJECTION: "Each injection"} | stems | {each: each for each in others}


def subject_indices(study: Study, subject: str) -> Ints:
    """Return, for each injection, the position of its subject's first injection."""
    found = np.arange(len(study.injections))
    if subject == REPLICATES:
        for places in study.run.replicates:
            found[places] = places[0]
    elif subject != EACH_INJECTION:
        firsts: dict[str, int] = {}
        for place, cell in enumerate(_subject_labels(study, subject)):
            found[place] = firsts.setdefault(cell, place) if cell else place
    return found


def subject_sentence(subject: str, study: Study) -> str:
    """Say which injections are taken for one subject."""
    if subject == EACH_INJECTION:
        return "Each injection is taken for a different subject."
    return f"Injections that share {_describe_shared(study, subject)} are taken for one subject."


def overlooked_repeats(study: Study, column: str, places: Ints) -> str:
    """Warn if samples that count as separate subjects look like repeats, or return ""."""
    groups = np.array(study.sample_column(column), object)[places]
    for subject in subject_choices(study, column):
        owned = subject_indices(study, subject)[places]
        sizes = np.array([*Counter(zip(owned.tolist(), groups, strict=True)).values()])
        # A column such as age repeats too, but its values cross the groups.
        nested = subject == STEMS or len(sizes) == len(set(owned))
        repeats = sizes[(sizes > 1) & (sizes <= _MOST_REPEATS)]
        if nested and len(repeats) >= 2 * _LEAST_SUBJECTS and repeats.sum() > 0.8 * len(places):
            return (
                f"Each injection counts as a subject, yet these {len(places):,} fall into "
                f"{counted(len(sizes), 'set')} that share {_describe_shared(study, subject)}. "
                "If those are repeats, noise can pass for biology: choose the Subject in the "
                "Statistics tab."
            )
    return ""


def _describe_shared(study: Study, subject: str) -> str:
    """Describe what the injections of one subject have in common."""
    if subject == REPLICATES:
        return "a group" if study.run.replicates_are_assumed else "a name"
    return "a name but for its ending" if subject == STEMS else f"a value of {quoted(subject)}"


def _subject_labels(study: Study, subject: str) -> Sequence[str]:
    """Return each injection's subject label, from a column or from its name."""
    if subject != STEMS:
        return study.sample_column(subject) or ()
    names = [stem(injection.name) for injection in study.run.injections]
    # Beside "M_01_rep2", the ending of "M_01" numbers a mouse and not an injection.
    ending = _REPEAT if any(map(_REPEAT.search, names)) else _COUNTER
    return [ending.sub("", name).rstrip(" _.-") for name in names]


def _leaves_enough(study: Study, column: str, subject: str) -> bool:
    """Whether two groups still have several subjects. "WT_rep1" to "WT_rep3" are three animals."""
    samples = study.run.of_type(InjectionType.SAMPLE)
    groups = np.array(study.sample_column(column), object)[samples]
    pairs = set(zip(groups, subject_indices(study, subject)[samples].tolist(), strict=True))
    counts = Counter(group for group, _ in pairs if group)
    return sum(count >= _LEAST_SUBJECTS for count in counts.values()) >= 2
