import json
import re
from pathlib import Path

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from analytic_vs_search import Constants, Problem, Study
from analytic_vs_search.report.command import reproduction
from analytic_vs_search.report.drawing import literal
from analytic_vs_search.report.text import markdown_table, plain, slug
from tests.helpers import ROOT, open_journal, regression, run

NAMES = ["a|b", "<b>", "$x$", "../x", "=1+1", "房价", "$\\frac$ `c` [l](u) *e*\n# h"]


def test_the_report_has_its_parts_in_order_and_its_links_work():
    results = run(problems="f1,diabetes", optimizers="gd,adam", seeds=3, figures=True)
    report = results.write("out").read_text()
    headings = re.findall("^## (.*)", report, re.M)
    assert headings == [
        "Verdict",
        "How to use the winner",
        "By problem",
        "Settings",
        "The advised script",
    ]
    first_screen = report.partition("## By problem")[0]
    assert re.findall(r"!\[.*\((.*)\)", first_screen) == ["figures/curves.png", "figures/cost.png"]
    for title in ("epochs |", "| final loss |", "| tuning cost |"):
        assert first_screen.count(title) == 2
    assert "not within 8" in Path("out/details.md").read_text()
    assert "nan" not in report.lower().split()
    links = re.findall(r"\]\((.*?)\)", report + Path("out/details.md").read_text())
    assert all(Path("out", link).is_file() for link in links)
    assert {f"figures/{path.name}" for path in Path("out/figures").iterdir()} <= set(links)
    trials = pd.read_csv("out/trials.csv")
    assert trials["passes"].sum() == results.table["total_passes"].sum()
    assert trials.shape == results.trials.shape


def test_best_json_holds_constants_that_were_trained_and_what_they_assume():
    table = run(problems="diabetes", optimizers="momentum", seeds=3, out="out").table
    (entry,) = json.loads(Path("out/best.json").read_text())["recommended"]
    assert entry["tuner"] == "analytic-fixed"
    assert entry["constants"]["learning_rate"] in table["learning_rate"].tolist()
    assert entry["torch"]["arguments"]["lr"] == entry["constants"]["learning_rate"] / 2
    assert entry["assumes"]["gradient_scale"] == 0.5
    assert entry["assumes"]["preprocessing"]["target_standardized"]


def test_the_paper_study_reports_table_2_errata_and_principles():
    Study(ROOT / "studies/paper.toml", seeds=1, trials=2, jobs=1, problems="f1", out="out").run()
    report = Path("out/report.md").read_text()
    assert "| default | gd | f2 | not reproduced | 58 | 31 |" in report
    assert "| default | rmsprop | f1 | reproduced | 48 | 48 |" in report
    assert len(re.findall(r"^### \d", report, re.M)) == 5
    assert "](figures/mean-error.png)" in report


def rendered_cells(table):
    """Each cell as a markdown parser sees it: a list of (kind, content)."""
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(table)
    return [
        [(c.type, c.content) for c in token.children] for token in tokens if token.type == "inline"
    ]


@given(st.text(st.sampled_from("a1 |<>&*_`[]()!#$~\\\n;=-房"), min_size=1))
def test_any_name_stays_text_in_markdown(name):
    name = f"x{name}x"
    assert rendered_cells(markdown_table(["h"], [[name]]))[1] == [("text", plain(name))]


@given(st.text(), st.text())
def test_file_names_are_safe_and_distinct(first, second):
    assert re.fullmatch("[a-z0-9_-]{0,49}", slug(first))
    assert (slug(first) == slug(second)) == (first == second)


def test_awkward_names_stay_text_everywhere():
    tables = [{"source": regression(), "name": name} for name in NAMES]
    tuners = ["random", Constants(lambda probe: 0.1, "_$\\x$|<i>")]
    results = run(data=tables, tuners=tuners, optimizers="gd", out="out", figures=True)
    assert results.table["problem"].unique().tolist() == NAMES
    assert [path.name for path in Path().iterdir()] == ["out"]
    assert len(list(Path("out/figures").iterdir())) == 2 + len(NAMES)
    cells = rendered_cells(Path("out/report.md").read_text())
    assert all([("text", plain(name))] in cells for name in NAMES)
    for file in ("results.csv", "trials.csv"):
        assert "'=1+1" in set(pd.read_csv(f"out/{file}")["problem"])
    assert "../x/gd/random/0" in [study.study_name for study in open_journal().get_all_studies()]


def test_a_character_without_a_font_is_spelled_out():
    assert literal("a\U0010fffd")["text"] == "a[U+10FFFD]"


def test_the_reproduction_holds_no_cells_and_repeats_data_flags():
    assert reproduction(None, {"data": ([[1], [2]], [3, 4])}) == "Study(data=<your (X, y)>).run()"
    command = reproduction(None, {"data": ["a b.csv", "c.csv"], "na_values": [-200], "jobs": 2})
    assert command.endswith("study --data 'a b.csv' --data c.csv --na-values=-200")


def test_a_loss_without_a_lower_bound_can_be_drawn():
    hill = Problem("hill", lambda w: -w @ w, lambda w: -2 * w, [1.0])
    run(problems=[hill], optimizers="gd,adam", seeds=2, trials=4, out="out", figures=True)
    assert Path("out/figures/curves-hill.png").is_file()
