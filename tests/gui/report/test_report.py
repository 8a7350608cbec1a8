import hashlib
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from unittest.mock import ANY
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtWidgets import QPushButton

from driftwell.__main__ import main
from driftwell.engine import Recipe, Step, correct, save_recipe
from driftwell.engine.figures.statistics.plots import format_auc
from driftwell.engine.pipeline.decisions import qc_name
from driftwell.engine.pipeline.recipe import Action, Decision
from driftwell.engine.project.model import Project
from driftwell.engine.project.project_file import save_project
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.report.content import build_report
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import METHODS
from driftwell.engine.steps.citations import DOIS
from driftwell.engine.study.edits import Exclude
from driftwell.gui.plots.images import new_plot
from driftwell.gui.plots.painting import encode_image, style_on_screen
from driftwell.gui.state.jobs import Lane
from support.driver import LEFT
from support.studies import (
    drawn,
    read_plain,
    rows_of,
    simulated,
    with_rows,
    with_values,
    write_study,
)

STUDY = simulated(features=30, batches=2, samples=20, references=2, affected=0.3)
MARKUP = "<script>x</script><b>&amp;{{7*7}}"


class Page(HTMLParser):
    """A saved web page: its elements, each section's words, and the cells of its tables' rows."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.sections, self.rows = [], {"": ""}, []
        self._within, self._title = "", ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self._within = tag
        self.elements.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._within = "title" if (tag, self.elements[-2][0]) == ("span", "h2") else ""

    def handle_data(self, text):
        if self._within == "title" and self.elements[-1][0] == "span":
            self._title = text.strip()
        elif self._within == "td":
            self.rows[-1][-1] += text
        self.sections[self._title] = self.sections.get(self._title, "") + text

    def row(self, first):
        return next(row for row in self.rows if row[:1] == [first])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def report(qapp, folder):
    def of(study, *options):
        write_study(study, folder / "in.csv")
        arguments = "correct in.csv --output out.csv --report r.html".split()
        assert main([*arguments, *options]) == 0
        return Page(folder / "r.html")

    return of


def pdf_text(path):
    assert path.read_bytes().startswith(b"%PDF")
    if not shutil.which("pdftotext"):
        pytest.skip("reading a PDF needs pdftotext, of Poppler")
    command = ["pdftotext", "-raw", "-enc", "UTF-8", path, "-"]
    return subprocess.run(command, capture_output=True, check=True).stdout.decode()


def test_the_report_agrees_with_the_exported_table_and_needs_no_other_file(report, folder):
    page = report(STUDY, *"--method loess --filter qc-rsd=8 --filter d-ratio=20".split())
    held_out = correct(STUDY, Recipe([Step("loess")]), validate=True).held_out
    table = read_plain(folder / "out.csv")
    kept, names = set(table.columns[5:]), np.array(STUDY.feature_names)

    for section in ("Summary", "Methods paragraph"):
        assert f"{np.median(held_out.rsd):.1f}%" in page.sections[section]
    precise = int((held_out.rsd < 8).sum())
    assert len(kept) < precise < 30
    assert page.row("QC RSD")[2:] == ["under 8%", str(30 - precise), str(precise)]
    assert page.row("D-ratio")[-1] == str(len(kept))
    assert "100 × sd" in page.row("D-ratio")[1]
    named = {n for n in names if n in page.sections["Excluded features"]}
    assert named
    assert named.isdisjoint(kept)
    removals = [row for row in page.rows if len(row) == 3 and any(n in row[1] for n in named)]
    assert sum(int(row[2]) for row in removals) == 30 - len(kept)
    ranked = names[np.argsort(-held_out.rsd)]
    assert f"A typical feature: {ranked[15]}" in page.sections["Typical and worst features"]
    assert f"The worst feature: {ranked[0]}" in page.sections["Typical and worst features"]
    first = table[table.batch == 1].type.value_counts()
    assert page.row("Batch 1")[2:] == [str(first[kind]) for kind in ("qc", "sample", "reference")]
    assert (
        hashlib.sha256((folder / "in.csv").read_bytes()).hexdigest()
        in page.sections["Files and software"]
    )
    assert f"NumPy {np.__version__}" in page.row("Libraries")[1]
    assert page.sections["Methods paragraph"].count("Dunn et al., Nat Protoc 2011") == 1
    assert page.row("Blank ratio limit")[1] == "The study has no blanks."

    targets = [a[key] for _, a in page.elements for key in ("src", "href") if key in a]
    assert sum(target.startswith("data:image/png") for target in targets) == 11
    assert all(target.startswith(("data:", "#")) for target in targets)


def test_fallbacks_and_extrapolated_injections_are_named(report):
    values = np.random.default_rng(0).uniform(90, 110, (3, 19))
    values[2, [0, 2, 4, 6, 8, 10]] = np.nan
    page = report(drawn("qsqsqsqsqsqss qssqsq", *values), "--method", "qc-rsc")
    line, unchanged = (
        next(row for row in page.rows if row and words in row[0])
        for words in ("straight line", "Left unchanged")
    )
    assert line[1:] == ["2", "f0, f1 and f2", "3"]
    assert unchanged[1:] == ["1", "f2", "1"]
    assert ["Batch 1", "s12 and s13"] in page.rows
    assert "1 feature that cannot be compared across batches" in page.sections["Summary"]
    assert "3 were corrected by a straight line" in page.sections["Methods paragraph"]


def test_a_correction_that_does_harm_is_not_praised(report):
    qcs = rows_of(STUDY, "qc", "1")
    study = with_values(STUDY, qcs, 3 * STUDY.intensities[qcs])
    summary = report(study, "--method", "batch-ratio").sections["Summary"]
    assert "In the reference injections, it rose" in summary
    assert "made the references less precise" in summary


def test_fitted_figures_stand_in_only_with_a_warning(report):
    study = drawn("qssqssq", *np.random.default_rng(0).uniform(5, 9, (4, 7)))
    page = report(study, "--method", "linear")
    assert "they are too good" in page.sections["Summary"]
    assert "cross-validation" not in page.sections["Methods paragraph"]
    for check in ("Held-out QC RSD", "RSD by m/z and retention time", "Differences between groups"):
        assert "needs" in page.row(check)[1]


@pytest.mark.parametrize(
    "study",
    [
        with_rows(STUDY, rows_of(STUDY, "sample")),
        with_values(STUDY, slice(1, None), 0),
        drawn("s", [1]),
    ],
    ids=["no QCs", "nothing detected", "one value"],
)
def test_an_uncorrected_study_without_rsds_says_so(report, study):
    page = report(study, "--method", "none")
    assert "Precision could not be measured" in page.sections["Summary"]
    assert "No correction was applied" in page.sections["Methods paragraph"]
    assert "detected in 3 pooled QCs" in page.sections["Checks that could not be made"]


@pytest.fixture
def marked_up(qapp, folder):
    """A saved project with markup wherever the user has a say."""
    injections = tuple(
        replace(i, name=i.name + MARKUP, batch=i.batch + MARKUP, group=i.group and i.group + MARKUP)
        for i in STUDY.injections
    )
    features = features_named([f"<script>{n}" for n in range(30)])
    features = replace(features, annotations={"Compound": (MARKUP,) * 30})
    project = Project.start(MARKUP, replace(STUDY, injections=injections, features=features))
    excluded = tuple(injections[row].id for row in rows_of(STUDY, "sample")[::2])
    project = project.edited(Exclude(excluded, f"Because{MARKUP}"))
    project = replace(project, notes={"Prepared for": MARKUP, "Instrument": f"Orbitrap{MARKUP}"})
    project = project.with_result(correct(project.study, Recipe([Step("linear")]), validate=True))
    save_project(project, folder / "p.driftwell", Task())
    return project


def test_the_user_s_words_stay_text_in_the_page_and_its_figures(marked_up, folder):
    assert main("export p.driftwell --output out.csv --report r.html".split()) == 0
    page = Page(folder / "r.html")
    assert "<script" not in (folder / "r.html").read_text("utf-8")
    assert f"Prepared for: {MARKUP}" in page.sections[""]
    assert page.row("Instrument")[1] == f"Orbitrap{MARKUP}"
    for i in marked_up.study.injections:
        if i.exclusion:
            assert page.row(i.name)[2::2] == [i.batch, i.exclusion]
    worst = marked_up.exportable_result().result.held_out.rsd.argmax()
    assert f"feature: <script>{worst} ({MARKUP})" in page.sections["Typical and worst features"]

    pictures = {
        picture.title: picture.figure for picture in build_report(marked_up, Task()).pictures
    }
    for title, words in (("PCA", f"Batch 1{MARKUP}"), ("Volcano plot", f"case{MARKUP}")):
        plot = new_plot(title)
        plot.resize(1400, 400)
        plot.show()
        plot.show_figure(pictures[title])
        (folder / "plot.svg").write_bytes(encode_image(plot.figure, style_on_screen(plot), ".svg"))
        plot.hide()
        plot.deleteLater()
        drawing = ElementTree.parse(folder / "plot.svg").getroot()
        assert words in "".join(drawing.itertext())


def test_a_pdf_is_made_without_a_display_and_loses_no_row_between_pages(marked_up, folder):
    hidden = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    command = "-m driftwell export p.driftwell --output out.csv --report r.pdf".split()
    subprocess.run([sys.executable, *command], env=environment, check=True)
    text = "".join(pdf_text(folder / "r.pdf").split())
    assert f"Orbitrap{MARKUP}" in text
    assert text.count(f"Because{MARKUP}") == 20
    assert text.count("InjectionTypeBatchOrderReason") > 1
    for section in build_report(marked_up, Task()).sections:
        assert section.title.replace(" ", "") in text


@pytest.mark.parametrize(
    ("name", "cause"),
    [("r.docx", ".html or .pdf"), ("nowhere/r.pdf", "no such folder"), ("in.html", "input file")],
)
def test_a_report_that_cannot_be_written_stops_everything(folder, capsys, name, cause):
    write_study(STUDY, folder / "in.html")
    assert main([*"correct in.html --method none --output o.csv --report".split(), name]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["in.html"]


def test_one_click_saves_the_report_with_the_notes_and_the_chosen_groups(app, folder):
    app.open(write_study(STUDY, folder / "<in>.csv" if os.name != "nt" else folder / "in.csv"))
    assert "Correct all" in app.button("Report").toolTip()

    def write_notes(dialog):
        app.qtbot.keyClicks(dialog.fields["QC materials"], "Pooled plasma")
        (ok,) = [each for each in dialog.findChildren(QPushButton) if each.text() == "OK"]
        app.qtbot.mouseClick(ok, LEFT)

    app.in_next_dialog(write_notes)
    app.menu("File", "Report notes…")
    app.press("Correct all")
    app.click_tab("Statistics")
    statistics = app.window.workspace.statistics
    app.choose(statistics.groups.boxes["second"], "control")
    app.next_file(folder / "r.html")
    app.press("Report")
    page = Page(folder / "r.html")
    assert page.row("QC materials")[1] == "Pooled plasma"
    (source,) = app.document.study.sources
    assert source.name in page.sections["Files and software"]
    assert source.origins[0] in page.sections["The run"]
    assert "'control' is compared with 'case'" in page.sections["Differences between groups"]
    analysis = statistics.analysis.value
    aucs = [format_auc(analysis, side.models) for side in analysis.tables]
    assert page.row("PLS-DA AUC, double cross-validation (95% interval)")[1:] == aucs

    app.next_file(folder / "r.pdf")
    app.press("Report", wait=False)
    app.window.jobs.cancel(Lane.WRITE)
    app.settle()
    assert not list(folder.glob("*r.pdf*"))
    app.press("Report")
    assert "Pooled plasma" in pdf_text(folder / "r.pdf")


def relabelled(study, **fields):
    """Each field is a function of a sample's number."""
    samples = [study.injections[row] for row in rows_of(study, "sample")]
    return study.with_injections(
        replace(i, **{field: value(n) for field, value in fields.items()})
        for n, i in enumerate(samples)
    )


def test_batches_that_the_correction_drove_apart_are_named(report, capsys):
    assert "Batches driven apart" not in report(STUDY, "--method", "linear").sections
    spoilt, name = (rows_of(STUDY, "qc", "2"), 7), STUDY.feature_names[7]
    page = report(with_values(STUDY, spoilt, STUDY.intensities[spoilt] / 8), "--method", "linear")
    assert f"samples in 1 feature: {name} (from" in page.sections["Summary"]
    assert capsys.readouterr().err.count("more than doubled the gap") == 1
    table = read_plain(Path("out.csv")).query("type == 'sample'")
    medians = table.groupby("batch")[name].median()
    assert page.row(name)[2:] == [f"{medians.max() / medians.min():.1f}-fold", "yes"]


@pytest.mark.parametrize(("confounding", "batches"), [(0.3, 3), (1, 3), (1, 2)])
def test_groups_that_differ_between_batches_are_not_taken_for_harm(report, confounding, batches):
    biology = {"group_effect": 2, "affected": 1, "batch_step": 1, "confounding": confounding}
    page = report(simulated(features=60, batches=batches, **biology), "--method", "linear")
    assert "doubled" not in page.sections["Summary"]
    assert ("hold different groups" in page.sections["Checks that could not be made"]) == (
        batches == 2
    )


def test_a_small_group_is_not_called_a_repeat_injection(report):
    page = report(relabelled(STUDY, group=lambda n: f"dose {n % 10}"), "--method", "linear")
    assert "injected more than once" not in "".join(page.sections.values())
    assert "If they are different subjects" in page.sections["Summary"]
    assert "share a group, which were taken for" in page.sections["Methods paragraph"]
    page = report(relabelled(STUDY, name=lambda n: f"s{n // 2}"), "--method", "linear")
    assert "injected more than once" in page.sections["Summary"]
    assert "different subjects" not in page.sections["Summary"]


def test_numbered_repeats_count_once_and_the_report_says_so(report):
    names = {"name": lambda n: f"m{n // 2}_rep{n % 2 + 1}", "group": lambda n: "ab"[n // 2 % 2]}
    text = report(relabelled(STUDY, **names), "--method", "linear").sections
    assert "10 against 10 subjects in 40 injections" in text["Differences between groups"]
    assert "share a name but for its ending" in text["Differences between groups"]


def test_combat_is_not_said_to_fit_qcs_and_is_blamed_for_levelled_groups(report):
    study = simulated(features=30, batches=2, confounding=1)
    page = report(study, "--method", "combat")
    for words in (
        "follow the instrument",
        "look better than they are",
        "hidden from",
        "Fitted QCs",
        "may well",
    ):
        assert words not in "".join(page.sections.values())
    for section in ("Summary", "Differences between groups"):
        assert "ComBat levels the samples" in page.sections[section]
    text = "".join(report(study, "--method", "adaptive").sections.values())
    assert "levels the samples" not in text
    for words in (
        "follow the instrument",
        "look better than they are",
        "may well",
    ):
        assert words in text


def test_batches_that_got_worse_or_have_no_row_are_explained(report):
    # Without drift a curve can only add noise, while the steps between batches are large.
    study = simulated(features=60, batches=4, samples=16, drift=0, batch_step=1)
    study = with_rows(study, np.setdiff1d(range(len(study.injections)), rows_of(study, "qc")[-2]))
    page = report(study, "--method", "qc-rsc")
    assert "rose, in 3 of 3. The gain over the whole run" in page.sections["Summary"]
    assert "no row for Batch 4: an RSD needs" in page.sections["Precision"]


def test_long_names_are_shortened_where_there_is_no_room(report):
    long = "_of_a_name_that_goes_on_and_on_and_on"
    study = simulated(features=30, batches=2, affected=0, drift=0, batch_step=0)
    study = study.with_injections(
        replace(i, batch=i.batch + long, group=i.group and i.group + long) for i in study.injections
    )
    page = report(study, "--method", "linear")
    assert page.row(f"#2: 2{long}")
    assert page.row("Batch #2")[1] == "Held-out QCs"
    project = Project.start("", study).with_result(correct(study, Recipe([Step("linear")])))
    volcano = build_report(project, Task()).pictures[-1].figure
    assert len(volcano.x_label) < 55
    for panel in volcano.panels:
        assert ": 0 features" in panel.title
        assert panel.guides[-1].y < volcano.y_range[1]


def test_a_project_s_report_needs_no_exported_table(marked_up, folder, capsys):
    assert main("export p.driftwell --report r.html".split()) == 0
    assert {path.name for path in folder.iterdir()} == {"p.driftwell", "r.html"}
    assert main("export p.driftwell".split()) == 2
    assert "--output, --report or both" in capsys.readouterr().err


def test_the_delivered_features_come_first_with_each_decision_and_a_sign_off(report, folder):
    names, qc = STUDY.feature_names, STUDY.injections[rows_of(STUDY, "qc")[2]]
    study = with_values(STUDY, np.ix_(rows_of(STUDY, "sample")[2:], [0, 1, 2]), np.nan)
    decisions = [
        Decision(Action.KEEP, names[:1], MARKUP),
        Decision(Action.DROP, names[5:20], "Poor peak"),
        Decision(Action.USE_METHOD, names[20:22], step=Step("qc-rsc")),
        Decision(Action.IGNORE_QC, names[22:23], qc=qc_name(qc)),
    ]
    recipe = Recipe([Step("linear")], filters={"sample-detection": 80}, decisions=decisions)
    save_recipe(recipe, folder / "recipe.json")
    page = report(study, "--recipe", "recipe.json")

    table, figures = (read_plain(folder / n) for n in ("out.csv", "out.feature-figures.csv"))
    missing = 100 * table[table["type"] == "sample"].iloc[:, 5:].isna().to_numpy().mean()
    median = figures["rsd_held_out"][figures["exported"] == "yes"].median()
    assert list(page.sections)[1:3] == ["Summary", "The delivered features"]
    for section in ("Summary", "The delivered features", "Methods paragraph"):
        assert f"{median:.1f}%" in page.sections[section]
        assert f"{missing:.1f}% of the values are missing" in page.sections[section]
        assert "1 of 13 features is missing in over 80%" in page.sections[section]
    assert page.row("Kept, although 1 fails a limit") == [ANY, names[0], "1", MARKUP]
    assert page.row("Dropped")[2:] == ["15", "Poor peak"]
    assert page.row("Dropped")[1].endswith("and 8 more")
    assert page.row(f"QC {qc.name} ignored in the fit")[1] == names[22]
    methods = page.sections["Methods paragraph"]
    assert "For 2 features, QC-RSC" in methods
    assert "dropped 15 features and kept 1 feature that failed a filter, which left 13" in methods
    assert "doi:10.1007/s00216-013-6856-7" in methods
    assert page.row("Approved by") == ["Approved by", "", "", ""]


def test_every_published_method_has_a_doi():
    cited = {method.citation for method in METHODS.values()}
    assert {each for each in cited if each and "poster" not in each} <= DOIS.keys()
