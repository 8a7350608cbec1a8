"""Files past the limits, and opening one in a process that cannot take much memory."""

import json
import subprocess
import sys
import zipfile

import xlsxwriter

from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import save_project
from driftwell.engine.runtime.task import Task
from support.studies import simulated

MEMORY_CAP = 1_000_000_000

_CAPPED = f"""
import resource, sys
from driftwell.engine.cli.main import run
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
sys.exit(run(sys.argv[1:], open_window=None))
"""


def refusal(path):
    """What the command line says of the file. It must not have run out of memory."""
    arguments = ["inspect", path]
    if path.suffix == ".driftwell":
        arguments = ["export", path, "--output", path.with_suffix(".csv")]
    command = [sys.executable, "-c", _CAPPED, *arguments]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ran.returncode == 2, ran.stderr
    return ran.stderr.strip()


def injection_rows(folder, injections, features, value="7"):
    names = ",".join(f"f{n}" for n in range(features))
    values = f",{value}" * features
    rows = (f"s{n},sample,1,{n + 1},{values}\n" for n in range(injections))
    return _text(folder, f"sample,type,batch,order,group,{names}\n", rows)


def feature_rows(folder, injections, features, value="7"):
    names = ",".join(f"{'S' if n % 9 else 'QC'}{n}.mzML" for n in range(injections))
    values = f",{value}" * injections
    rows = (f"f{n},100.5,60.5{values}\n" for n in range(features))
    return _text(folder, f"feature,mz,rt,{names}\n", rows)


def long_table(folder, injections, features, value="7"):
    block = "".join(f"@,f{n},{value}\n" for n in range(features))
    rows = (block.replace("@", f"s{n}") for n in range(injections))
    return _text(folder, "sample,feature,intensity\n", rows)


def _text(folder, header, rows):
    path = folder / "table.csv"
    with path.open("w") as file:
        file.write(header)
        file.writelines(rows)
    return path


def repacked(source, path, name, pieces):
    """A copy of an archive, with other content for one member."""
    with (
        zipfile.ZipFile(source) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for other in old.namelist():
            with new.open(other, "w", force_zip64=True) as member:
                member.writelines(pieces if other == name else [old.read(other)])
    return path


def workbook(folder, name, pieces):
    with xlsxwriter.Workbook(folder / "small.xlsx") as book:
        book.add_worksheet().write_string(0, 0, "sample")
    return repacked(folder / "small.xlsx", folder / "table.xlsx", name, pieces)


def full_sheet(folder, height, width):
    rows = [b"<row>" + b"<c><v>7</v></c>" * width + b"</row>"] * height
    pieces = [b"<worksheet><sheetData>", *rows, b"</sheetData></worksheet>"]
    return workbook(folder, "xl/worksheets/sheet1.xml", pieces)


def many_texts(folder):
    pieces = [b"<sst>", *[b"<si><t>text</t></si>" * 100_000] * 300, b"</sst>"]
    return workbook(folder, "xl/sharedStrings.xml", pieces)


def project(folder, injections, features):
    """It names so many, and is refused before anything finds that it lacks their values."""
    save_project(Project.start("small", simulated()), folder / "small.driftwell", Task())
    with zipfile.ZipFile(folder / "small.driftwell") as archive:
        record = json.loads(archive.read("project.json"))
    study = record["tables"][0]["study"]
    study["injections"], study["feature_names"] = study["injections"][:1] * injections, ["@"]
    before, after = json.dumps(record).encode().split(b'"@"')
    thousands, rest = divmod(features - 1, 1000)
    pieces = [before, *[b'"f1",' * 1000] * thousands, b'"f1",' * rest + b'"f1"', after]
    return repacked(folder / "small.driftwell", folder / "large.driftwell", "project.json", pieces)
