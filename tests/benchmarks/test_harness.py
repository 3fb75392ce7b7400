import sys
import time
import warnings
from types import SimpleNamespace

import pytest

from benchmarks.report import data_folder, new_figure
from benchmarks.run import PARTS, main
from benchmarks.timing import CpuTime, measure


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


def test_parts_that_install_other_programs_run_only_when_named(parts):
    ran = []
    parts(**{name: lambda _, name=name: ran.append(name) for name in PARTS})
    main([])
    assert {"paper", "cross"} <= set(ran)
    assert not {"fidelity", "peers"} & set(ran)
    main(["--only", "fidelity"])
    assert ran[-1] == "fidelity"


def test_absent_data_is_skipped_with_the_reason(parts, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PRECOOL_DATA", str(tmp_path / "absent"))
    assert data_folder() is None
    parts(paper=lambda report: report.data_file("weather/phoenix.epw", "Phoenix"))
    assert main(["--only", "paper"]) == 0
    assert capsys.readouterr().out.endswith("skipped: Phoenix (needs PRECOOL_DATA)\n")


def test_the_run_ends_with_a_line_for_each_part(parts, capsys):
    def slow(report):
        report.check(True, "")
        report.aim(False, "3 times as fast, not 8")
        report.conclude("equal bills")

    parts(
        paper=lambda report: report.check(True, "") or report.conclude("all agree"),
        cross=lambda report: report.check(False, "too far") or report.conclude("all agree"),
        speed=slow,
        fit=lambda report: report.skip("logs", "needs data"),
    )
    assert main(["--only", "paper,cross,speed,fit"]) == 1
    verdict = capsys.readouterr().out.partition("of CPU\n")[2]
    assert [" ".join(line.split()) for line in verdict.splitlines()] == [
        "paper held all agree",
        "cross FAILED 1 of 1 checks failed",
        "failed: too far",
        "speed slow equal bills",
        "missed: 3 times as fast, not 8",
        f"fit skipped {PARTS['fit']}",
        "skipped: logs (needs data)",
    ]
    assert main(["--only", "speed"]) == 0


def test_a_wide_table_keeps_to_100_columns_and_loses_no_cell(parts, capsys):
    row = {"case": "long words " * 12} | {f"column {number}": 1000 + number for number in range(30)}

    def part(report):
        report.table("wide", "Wide " * 40, [row])
        report.note("word " * 90)
        warnings.warn("careful " * 30, stacklevel=1)

    parts(paper=part)
    main(["--only", "paper"])
    printed = "".join(capsys.readouterr())
    assert printed.count("careful") == 30
    assert max(map(len, printed.splitlines())) <= 100
    assert all(str(1000 + number) in printed for number in range(30))


def test_the_page_has_what_the_whole_run_does_not_print(parts, tmp_path, capsys):
    def part(report):
        report.table("times", "Times", [{"case": "<b>", "s": CpuTime([1, 2, 4])}], detail=True)
        report.figure("plot", new_figure(1, 1))

    parts(**dict.fromkeys(PARTS, lambda _: None) | {"paper": part})
    main(["--out", str(tmp_path)])
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "<b>" not in capsys.readouterr().out + page
    assert all(
        text in page for text in ("&lt;b&gt;", "2 ±75%", "data:image/png;base64,", "processor", "commit")
    )
    assert (tmp_path / "times.csv").read_text() == "case,s,s spread\n<b>,2.0,0.75\n"


def test_waiting_takes_no_cpu_time():
    assert measure(lambda: time.sleep(0.2))[1] < 0.1
