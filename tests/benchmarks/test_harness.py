import sys
from types import SimpleNamespace

import pytest

from benchmarks.report import data_folder, new_figure
from benchmarks.run import PARTS, main


@pytest.fixture
def parts(monkeypatch):
    def replace(**functions):
        for name, function in functions.items():
            monkeypatch.setitem(sys.modules, f"benchmarks.{name}", SimpleNamespace(run=function))

    return replace


def test_a_table_is_printed_rounded_and_saved_whole(parts, tmp_path, capsys):
    def part(report):
        rows = [{"case": "[a]", "gap": 0.123456, "n": 3}, {"case": "b", "gap": None}]
        report.table("gaps", "Gaps", report.progress(rows, "Working"), {"gap": ".1%"})
        report.figure("plot", new_figure())

    parts(paper=part)
    assert main(["--only", "paper", "--out", str(tmp_path / "new")]) == 0
    printed = capsys.readouterr()
    assert "[a] 12.3% 3" in " ".join(printed.out.split())
    assert "Working" in printed.err
    assert "Working" not in printed.out
    assert (tmp_path / "new/gaps.csv").read_text() == "case,gap,n\n[a],0.123456,3\nb,,\n"
    assert (tmp_path / "new/plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("part", "message"),
    [(lambda report: report.check(False, "too far"), "too far"), (lambda _: 1 / 0, "Zero")],
)
def test_a_failure_sets_the_exit_status_and_later_parts_still_run(parts, capsys, part, message):
    parts(paper=part, cross=lambda report: report.note("still here"))
    assert main(["--only", "paper,cross"]) == 1
    printed = capsys.readouterr()
    assert "still here" in printed.out
    assert message in printed.err.partition("FAILED")[2]


@pytest.mark.parametrize(
    "argv",
    [
        ["--only", "papers"],
        ["--only", ","],
        ["--full", "--short"],
        ["--time-limit", "nan"],
        ["--only", "paper", "--solvers", "glpk"],
        ["--only", "solvers", "--methods", "lp"],
        ["--instances", "paper_3d"],
        ["--formulations", "dense"],
        ["--solver-option", "presolve"],
        ["--out", __file__],
    ],
)
def test_bad_arguments_are_refused(argv):
    with pytest.raises(SystemExit, match="2"):
        main(argv)


def test_the_part_fidelity_runs_only_when_it_is_named(parts):
    ran = []
    parts(**{name: lambda _, name=name: ran.append(name) for name in PARTS})
    main([])
    assert set(PARTS) - set(ran) == {"rates", "exact", "blocks", "fidelity", "peers"}
    main(["--only", "fidelity"])
    assert ran[-1] == "fidelity"


def test_absent_data_is_skipped_with_the_reason(parts, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PRECOOL_DATA", str(tmp_path / "absent"))
    assert data_folder() is None
    parts(paper=lambda report: report.data_file("weather/phoenix.epw", "Phoenix"))
    assert main(["--only", "paper"]) == 0
    assert capsys.readouterr().out.endswith("skipped: Phoenix (needs PRECOOL_DATA)\n")
