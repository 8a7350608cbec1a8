"""Each program's format, as a description. To add a format, add an entry to `FORMATS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from driftwell.engine.reading.formats.sections import Section, mwtab_section, mztab_section
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import Role, Shape


@dataclass(frozen=True)
class Format:
    """How a program writes its table. Headings are given as keys: in lower case, without signs.

    Attributes
    ----------
    signatures
        Sets of headings, separated by spaces. The row of headings has all of one set.
    above
        The pattern of a cell that stands in a row above the headings.
    headings
        Patterns of the headings that hold a `name` and a `measure`, as "Area: QC1.raw" does.
    by_headings_alone
        Whether those patterns give the format away without a signature.
    band
        What that row above gives once for each block of columns: its "name" or its "measure".
    after
        The intensities come after the last of these headings.
    roles
        The role of a column or of a row's label, where it is not the usual one.
    ignored
        The pattern of the headings that are not worth keeping.
    only_rows
        A heading, and the pattern of its cells in rows of data.
    block_title
        The pattern of a row that names the feature, or the injection, of the rows below it.
    unlabelled_rows
        The roles of the rows above the headings, if their labels were deleted.
    type_words
        The usual word for each of the program's own words in a column of types or groups.
    most_columns
        A table with more columns than this is of another format.
    has_defaults
        Whether the program fills in an order, a batch and a type that the user never set.
    rt_unit_varies
        Whether some programs write minutes where the format asks for seconds.
    section
        Finds the table, and what else is said of its injections, in a file of several sections.
    """

    name: str
    signatures: tuple[str, ...] = ()
    shape: Shape = Shape.FEATURE_ROWS
    rt_unit: str = ""
    above: str = ""
    headings: tuple[str, ...] = ()
    by_headings_alone: bool = False
    band: str = ""
    after: tuple[str, ...] = ()
    roles: Mapping[str, Role] = field(default_factory=dict)
    ignored: str = "$^"
    only_rows: tuple[str, str] | None = None
    block_title: str = ""
    unlabelled_rows: tuple[Role, ...] = ()
    type_words: Mapping[str, str] = field(default_factory=dict)
    most_columns: int = 2**62
    has_defaults: bool = False
    rt_unit_varies: bool = False
    section: Callable[[Grid], Section | None] | None = None


_SKYLINE_COLUMNS = (
    r"(total |sum |normalized )?(area|height)( ?ms1| ?fragment)?|(total|sum)area\w*|sample ?type"
    r"|acquired ?time|batch ?name|analyte ?concentration"
)
_TRUE_OR_FALSE = "true|false|wahr|falsch|vrai|faux|verdadero|falso|vero|waar|onwaar|[01]"

FORMATS = (
    Format(
        "mzTab-M",
        rt_unit="s",
        roles={"optglobalfeaturename": Role.FEATURE, "smlid": Role.FEATURE},
        rt_unit_varies=True,
        section=mztab_section,
    ),
    Format("mwTab", roles={"samples": Role.FEATURE}, section=mwtab_section),
    Format(
        "MS-DIAL",
        ("alignmentid",),
        rt_unit="min",
        unlabelled_rows=(Role.GROUP, Role.TYPE, Role.ORDER, Role.BATCH),
        has_defaults=True,
    ),
    Format("MS-DIAL, long", ("id file class",), Shape.LONG, roles={"id": Role.FEATURE}),
    Format("notame", ("featureid",), rt_unit="min", above="injection.?order"),
    Format("SERRF", ("label",), above="sampleType", roles={"time": Role.ORDER}),
    Format(
        "Progenesis QI",
        ("compound", "mz"),
        rt_unit="min",
        above=r"(raw|normali[sz]ed) abundance",
        band="measure",
    ),
    Format(
        "MassHunter", ("datafile", "name"), Shape.INJECTION_ROWS, "min", ".+ Results", band="name"
    ),
    Format("MassHunter", ("name",), rt_unit="min", above="Compound Method", band="name"),
    Format(
        "MZmine",
        ("rowmz",),
        rt_unit="min",
        headings=(
            r"datafile:(?P<name>[^:]+|[A-Z]:[^:]+):(?P<measure>.+)",
            # MZmine puts a word for each of its steps after a file's name.
            r"(?P<name>.+?)((?<=\.mzml) .+|(?<=\.mzxml) .+| filtered)?"
            r"[ ._](peak|feature)[ ._](?P<measure>.+)",
        ),
        by_headings_alone=True,
    ),
    Format(
        "Compound Discoverer",
        rt_unit="min",
        headings=(
            r"(?P<measure>(norm\. )?area): (?P<name>.+?)( \(F\d+\))?",
            # As R respells the same headings.
            r"(?P<measure>(norm[ ._]+)?area)[ ._]+(?P<name>.+?)([ ._]?raw[ ._]+F\d+\.?|\.\.F\d+\.)",
        ),
        by_headings_alone=True,
        ignored=r".+: .+ \(F\d+\)|(peak rating|gap (fill )?status): .*|.+[ ._]F\d+\.?",
        # The tables under a compound are indented by a column.
        only_rows=("checked", _TRUE_OR_FALSE),
    ),
    Format(
        "Profinder",
        rt_unit="min",
        headings=(
            r"\[(?P<measure>[^]]+)\] ?(?P<name>.+)",
            r"(?P<name>.+?) ?\((?P<measure>raw|normalized)\)",
        ),
        by_headings_alone=True,
    ),
    Format(
        "Skyline",
        (
            "precursormz",
            "molecule",
            "moleculename",
            "peptide",
            "peptidesequence",
            "precursorionname",
        ),
        rt_unit="min",
        headings=(rf"(?P<name>.+?) (?P<measure>{_SKYLINE_COLUMNS})",),
    ),
    Format("Skyline", ("replicate", "replicatename"), Shape.LONG, "min"),
    Format("Sciex", ("componentname",), Shape.LONG, "min"),
    Format(
        "TargetLynx",
        ("name", "sampletext", "id"),
        Shape.LONG,
        "min",
        block_title=r"Compound \d+:\s*(.*)",
    ),
    Format(
        "TargetLynx",
        ("name",),
        Shape.LONG,
        "min",
        roles={"name": Role.FEATURE, "#": Role.IGNORED},
        block_title=r"Sample Name:\s*(.*?)(?:\s+Sample ID:.*)?",
    ),
    Format("XCMS Online", ("featureidx rtmed",), rt_unit="min"),
    Format("XCMS", ("mzmin mzmax rtmin rtmax",), rt_unit="s"),
    Format("MetaboScape", ("mzmeas",), rt_unit="min"),
    Format("MetaboScape", ("bucketlabel",)),
    Format("MetaboScape", ("featureid pepmass",), rt_unit="s"),
    Format("El-MAVEN", ("groupid medmz",), rt_unit="min", after=("parent", "ms2purity")),
    Format("asari", ("idnumber rtime",), rt_unit="s"),
    Format("MetaboLights", ("databaseidentifier masstocharge smallmoleculeabundancesub",)),
    Format(
        "Metabolon",
        ("biochemical superpathway", "biochemical compid"),
        roles={
            "biochemical": Role.FEATURE,
            "mass": Role.MZ,
            "runday": Role.BATCH,
        },
        type_words={"cmtrx": "Pool", "mtrx": "Reference", "prcs": "Blank"},
    ),
    Format(
        "West Coast Metabolomics Center",
        ("binbasename", "identifier annotation", "identifier metabolitename"),
        above="file ?id",
        roles={
            "fileid": Role.NAME,
            "label": Role.ALIAS,
            "treatment": Role.GROUP,
            "quantmz": Role.MZ,
        },
    ),
    Format(
        "Biocrates MetIDQ",
        ("platebarcode sampletype measurementtime",),
        Shape.INJECTION_ROWS,
        after=("measurementtime",),
        roles={
            "sampleidentification": Role.NAME,
            "samplebarcode": Role.ALIAS,
            "platebarcode": Role.BATCH,
            "material": Role.IGNORED,
            # These count a plate's runs and a well's injections.
            "runnumber": Role.SAMPLE_INFO,
            "injectionnumber": Role.SAMPLE_INFO,
        },
        ignored=".+ Status",
        # Above the injections, this column labels the classes and the limits of detection.
        only_rows=("measurementtime", r"(\d.*)?"),
        # MetIDQ has no type for a study's own pool, so "Sample" leaves the names to decide.
        type_words={"zerosample": "Blank", "sample": "Unknown"},
    ),
    Format(
        "mzmine metadata", ("filename mzminesampletype", "filename rundate"), Shape.SAMPLE_SHEET
    ),
    Format(
        "Blueshift injection list",
        ("injectionid injectiontype injectionorder",),
        Shape.SAMPLE_SHEET,
        roles={"injectionid": Role.NAME},
        type_words={"prefa": "Pool", "prefb": "Reference"},
    ),
    Format("ISA-Tab", ("protocolref samplename",), Shape.SAMPLE_SHEET),
    Format(
        "statTarget sample list",
        ("sample batch class order",),
        Shape.SAMPLE_SHEET,
        most_columns=4,
        type_words={"na": "QC"},
    ),
    Format("Xcalibur sequence", ("filename",), Shape.RUN_LIST, above="Bracket Type.*"),
    Format("Xcalibur sequence", ("filename instrumentmethod",), Shape.RUN_LIST),
    Format(
        "MassLynx sample list",
        ("filename msfile", "filename samplelocation filetext"),
        Shape.RUN_LIST,
    ),
    Format("Sciex batch", ("samplename acqmethod vialpos", "samplename msmethod"), Shape.RUN_LIST),
    Format("Agilent worklist", ("samplename sampleposition",), Shape.RUN_LIST),
    Format("MS-DIAL file list", ("filepath analyticalorder",), Shape.RUN_LIST),
)


def format_named(name: str) -> Format:
    """Return the description of a format, or one that says nothing."""
    return next((each for each in FORMATS if each.name == name), Format(name))
