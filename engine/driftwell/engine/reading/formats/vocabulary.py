"""What programs and people call their columns. Words are keys, the most telling first."""

import re
from collections.abc import Mapping, Sequence

from driftwell.engine.reading.formats.head import Line, key
from driftwell.engine.reading.layout import Role

Vocabulary = Mapping[Role, tuple[str, ...]]

META_PREFIX = "meta:"
EXCLUDED_LABEL = "Excluded"


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _phrases(firsts: str, word: str, lasts: str) -> tuple[str, ...]:
    return tuple(first + word + last for first in firsts.split() for last in ("", *lasts.split()))


_MEASURING = (
    "injection run analytical acquisition acq inj inject analysis measurement measuring running "
    "ms lcms instrument"
)
_NUMBER = "id no nr num number"

#: Only these mean anything in the plain layout, so that a feature may have any other name.
PLAIN: Vocabulary = {
    Role.NAME: _words("sample samplename samples sampleid name filename"),
    Role.TYPE: _words("type sampletype injectiontype"),
    Role.BATCH: _words("batch batchid"),
    Role.ORDER: _words("order injectionorder runorder"),
    Role.GROUP: _words("group class"),
    Role.EXCLUSION: ("metaexcluded",),
}
OF_INJECTIONS: Vocabulary = {
    Role.NAME: _words(
        "filename samplefilename originalfilename sample samplename samples replicatename "
        "injectionname datafile datafilename outputfile rawfile file name sampleid samplemetadata "
        "filepath sampleidentification parentsamplename analysisid aliquot fileid msassayname "
        "rawdatafilename rawspectraldatafile msfilelabel samplecode samplelabel "
        "dateiname probenname échantillon echantillon muestra 样品名称 样本名称"
    ),
    Role.TYPE: (
        *PLAIN[Role.TYPE],
        *_words(
            "mzminesampletype filetype qctype sampleclasstype role labels "
            "typ probentyp tipo 样品类型"
        ),
    ),
    # Beside "Injection order" or "MS batch", the bare word is that of some other step.
    Role.BATCH: (
        "correctionbatch",
        *_phrases(_MEASURING, "batch", _NUMBER),
        *PLAIN[Role.BATCH],
        *_words(
            "analyticalbatchid batchlabel batchname batchno batchnr batchnum batchnumber "
            "batchorder sequence"
        ),
        *_words("messcharge lotanalytique lote lotto 批次"),
    ),
    Role.ORDER: (
        *_phrases(f"{_MEASURING} msrun analyticalrun", "order", _NUMBER),
        *_words(
            "order orderno ordernr ordernumber injectionsequence acquisitionsequence acqsequence "
            "injectionindex runindex runnumber runno orderofinjection sampleorder runposition "
            "sequenceorder analysisorder runseq injseq "
            "reihenfolge messreihenfolge injektionsreihenfolge ordre ordredinjection "
            "ordendeinyección ordemdeinjeção ordinediiniezione 进样顺序"
        ),
    ),
    Role.GROUP: _words(
        "group class classid label samplegroup sampleclass condition treatment phenotype genotype "
        "groupname groupdesc groups classes factors gruppe groupe classe grupo gruppo 分组 组别"
    ),
    Role.EXCLUSION: _words("metaexcluded excluded exclude"),
    Role.INCLUSION: _words("included include includesample"),
}
#: Other columns that can name an injection.
ALIAS = re.compile(
    rf"{'|'.join(OF_INJECTIONS[Role.NAME])}|datafile\w+|filetext|sampletext|id|extractname|derivedspectraldatafile|client(sampleid|identifier)"
)
TIME = re.compile(
    r"(acq|(sample)?acquisition|acquired|injection|inject|inj|run|analysis|start|measurement)?"
    r"(date|time|date(and)?time|timestamp)(run|acquired|of(injection|acquisition|analysis))?"
    r"|(acquired|injected|measured)(on|at)?"
)
#: Where a vial stands.
VIAL = re.compile(r"(sample|vial|rack|plate|tray)?(position|pos)|samplelocation|vial|bottle")
#: A list with one of these was made for an autosampler, so its rows are in run order.
AUTOSAMPLER = re.compile(
    rf"{VIAL.pattern}|msfile"
    r"|inletfile|instmeth|(instrument|acq|acquisition|ms|lc)?method(file|name|set)?"
    r"|inj(ect|ection)?vol(ume)?\w*"
)
#: These are the run order if they number the injections one by one.
COUNTERS = re.compile(r"(injection|inj|run|seq|sequence)(number|no|nr)?|batchorder")
#: Numbers that describe an injection.
SAMPLE_FIGURES = re.compile(
    rf"{AUTOSAMPLER.pattern}|idx|(sample)?index|#|no|age|bmi|(sample)?(weight|wt|volume|vol|amount)"
    r"|dil(ution)?(factor)?|replicate|(subject|patient|animal)(id)?|plate(id|no|number)?|well|timepoint"
    rf"|wellposition|\w*barcode|{COUNTERS.pattern}"
)

FEATURE_NAMES = _words(
    "featureid alignmentid rowid idnumber uid smfid groupid feature featurename id bucketlabel "
    "variablemetadata datamatrix componentname molecule moleculename peptide peptidesequence "
    "peptidemodifiedsequence precursorionname analytepeakname peakname name compound compoundname "
    "metabolite metabolitename metaboliteidentification analyte lipidion lipid variable peak "
    "biochemical binbasename chemid identifier peaklabel lipidname lipidspecies analytename "
    "rownames label"
)
_MZ = _words(
    "mz mzmed rowmz averagemz mzmeas pepmass medmz masstocharge expmasstocharge precursormz "
    "precursorion precursormass quantmass moverz basepeakmz calcmz"
)
_RT = re.compile(
    r"(?:row|average|med|mean|best|analyte|actual)?(?:rt|rtime|retentiontime|rettime)"
    r"(?:med|avg)?(?:in)?(s|sec|seconds|min|mins|minutes)?"
)
#: Columns beside the intensities that are not injections, although they may hold numbers.
FEATURE_FIGURES = re.compile(
    "|".join([*FEATURE_NAMES, *_MZ, _RT.pattern])
    + r"|(mz|rt|rtime)(min|max|range\w*|leftbase|rightbase)|no|idx|index|#|z|charge|mw|calcmw"
    r"|(neutral|exact|mono|monoisotopic|molecular)?m?(mass|weight)(da)?|mmeas|(delta|δ|row)?ccs(å2)?"
    r"|npeaks|peakidx|mslevel|fold|foldchange|log2\w+|tstat|[pq]value|anova|metlin|pcgroup"
    r"|isotopes?|adducts?|ions?|allions|(molecular|chemical)?formula|annotations?|comments?|notes?"
    r"|annotationsource|aq|aqdetails|msms|msmsscore|(δ|delta)?(mz)?(ppm|mda)|[δ]rt|m?sigma(score)?"
    r"|boxplot|flags?|include|kegg|cas|hmdb|smiles|inchi(key)?|maxintensity|mob1k0|mobility|score"
    r"|metagroupid|goodpeakcount|maxquality|adductname|isotopelabel|compoundid|expectedrtdiff"
    r"|ppmdiff|parent|parentmasstrackid|peakarea|cselectivity|goodnessfitting|snr|detectioncounts"
    r"|row(identity\w*|comment|numberof\w+|ionmobility\w*)?|peakgroup|usernotes|taxid"
    r"|correlationgroupid|annotationnetworknumber|bestion|automs2verify|identifiedbyn"
    r"|partners|pubchem\w*|chemspider\w*|chebi\w*|(comp|bb|lib|chemical)id|retindex|\w*sortorder|databaseidentifier|reliability|smallmoleculeabundance\w+|searchenginescore"
    r"|(qc)?(mean|average|median|sd|stdev|rsd|cv)(qc)?|total|sum|fill|snaverage|ri|retentionindex"
    r"|(msms|ei|ms1isotopic)spectrum|featureidx|updown|maxint|maxo|into"
)
#: The same, by the whole heading: a figure of each group, such as "pool_CV" or "mean2".
GROUP_FIGURES = re.compile(
    r".+[ _.]%?(mean|median|average|avg|sd|stdev|rsd|cv)(intensity| ?[(\[]?%[)\]]?)?|(mean|sd)[12]"
    r"|(sample|blank|qc|pool)s?[ _.](max|min)"
    r"|(mean|median|average|avg|max)[ _.]?(peak[ _.]?)?(intensity|area|height|abundance)",
    re.IGNORECASE,
)
#: Figures that are as large as intensities.
SUMMARIES = re.compile(r"mean|median|av(era)?ge?|sd|stdev|max|min|sum|total|area", re.IGNORECASE)
#: At either end of the injections, a heading with one of these and no number is a figure.
FIGURE_WORDS = frozenset(
    _words(
        "score similarity product match matched results count found missed frequency quality mass "
        "weight ppm error level id cid version ratio fdr vip fold value rsd cv width rt mz max "
        "maximum minimum confidence rank number ccs reference padj pval pvalue "
        "qvalue fc loading loadings index"
    )
)
#: In a long table, these tell a compound's ions apart, with or without their m/z.
ION_DETAILS = re.compile(r"isotopelabel(type)?|(precursor|product)(adduct|charge)|fragmention")


#: These give an injection's known concentration.
CONCENTRATION = re.compile(r"(std|exp|actual|analyte|nominal)conc(entration)?")
#: At either end of the features, a heading with one of these words may describe the samples.
COVARIATE_WORDS = frozenset(
    _words(
        "age sex gender bmi weight height day days week weeks month months year years hours visit "
        "time timepoint dose storage volume osmolality replicate rep plate well block subject "
        "patient id index idx batch order run injection"
    )
)
# The kinds of intensity, from the rawest to the most processed. To read another, add it here.
_MEASURES = [
    re.compile(each)
    for each in (
        r"(total|sum|peak|analytepeak|light|raw)*area(ms1|fragment|counts)?|raw(abundance)?",
        r"(raw|peak|feature)*(height|intensity|abundance)|resp(onse)?|value|signal",
        r"norm(ali[sz]ed)?(area|abundance|height|intensity)?|arearatio",
        r"(final|calc|calculated)?conc(entration)?",
    )
]


def measure_rank(heading: str) -> int | None:
    """Return how far a measure is from raw peak areas, or None if it is no intensity."""
    return next((n for n, each in enumerate(_MEASURES) if each.fullmatch(key(heading))), None)


def is_normalised(heading: str) -> bool:
    """Return whether a measure is one that the program has normalised."""
    return key(heading).startswith("norm")


def roles_of_labels(labels: Sequence[str], own: Mapping[str, Role] | None = None) -> list[Role]:
    """Give each role to its most telling label, or to the one that a format has for it."""
    keys = list(map(key, labels))
    roles = [Role.TIME if TIME.fullmatch(each) else Role.SAMPLE_INFO for each in keys]
    special = {keys.index(each): role for each, role in (own or {}).items() if each in keys}
    for role, known in OF_INJECTIONS.items():
        # notame heads its row of types "QC".
        wanted = (*known, "qc") if role is Role.TYPE else known
        found = [n for each in wanted if each in keys and (n := keys.index(each)) not in special]
        if found and role not in special.values():
            roles[found[0]] = role
    return [special.get(n, role) for n, role in enumerate(roles)]


def role_of_label(label: str) -> Role | None:
    """Return what a row says of the injections, by its label."""
    wanted = key(label)
    return next((role for role, known in OF_INJECTIONS.items() if wanted in known), None)


def is_ion_detail(heading: str) -> bool:
    """Return whether a column of a long table tells a compound's ions apart."""
    return ION_DETAILS.fullmatch(key(heading)) is not None


def is_meta(heading: str) -> bool:
    """Return whether a heading is marked as that of a description."""
    return heading.casefold().startswith((META_PREFIX, "attribute_"))


def bare(heading: str) -> str:
    """Return a heading without the prefix that marks it as a description."""
    return re.sub(r"^(meta:|attribute_|% header=)\s*", "", heading, flags=re.IGNORECASE)


def found_roles(line: Line, vocabulary: Vocabulary) -> dict[int, Role]:
    """Return the column with the most telling heading for each role."""
    found = {role: line.find(*known) for role, known in vocabulary.items()}
    return {column: role for role, column in found.items() if column is not None}


def place_roles(line: Line) -> dict[int, Role]:
    """Return the columns of m/z and retention time."""
    times = line.matching(_RT)
    if line.has("rtmax"):
        # Then "rtmin" is where the peak starts, as in XCMS, and not a time in minutes.
        times = [column for column in times if line.keys[column] != "rtmin"]
    found = {line.find(*_MZ): Role.MZ, next(iter(times), None): Role.RT}
    return {column: role for column, role in found.items() if column is not None}


def rt_unit(heading: str) -> str:
    """Return the unit that a heading of retention times states: "s", "min" or none."""
    match = _RT.fullmatch(key(heading))
    return {"s": "s", "m": "min"}.get(match[1][0], "") if match and match[1] else ""
