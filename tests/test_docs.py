"""Run every command and snippet of the README and the docs, each page in an empty folder.

A block after `<!-- file: NAME -->` is written to that file. Text straight after a block that runs is its output, in
which a line of `…` stands for any lines. A block after `<!-- slow -->` is only asked for its help, with its options
checked against it. A page must draw the pictures that it shows. They are kept in the folder that `PRECOOL_PICTURES`
names, from which `.ci/docs` takes them for the site.
"""

import json
import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests import samples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(set((ROOT / "docs").glob("*.md")) - {ROOT / "docs" / "index.md"})]
#: Those that benchmarks take minutes to draw, a browser's view of a page, and a diagram.
STORED_PICTURES = {"architecture.svg", "paper.png", "solvers.png", "report.png"}
#: A page runs until it first needs a module that is not installed. These words in a block show that it does.
NEEDS = {"in_oemof.py": "oemof.solph", "in_pypsa.py": "pypsa", "cvxpy": "cvxpy", "nlp": "cyipopt"}
BLOCK = re.compile(
    r"(?:<!-- (?P<mark>[^\n]*) -->\n)?```(?P<kind>\w*)\n(?P<code>.*?)```\n(?:\n```text\n(?P<output>.*?)```)?",
    re.S,
)


def write_users_files():
    """Made-up stand-ins for what the pages ask their readers to bring."""
    weather = samples.weather(mean_c=33, start="2025-01-01", days=365)
    outdoor_c, sun = weather.temperature_c, weather.irradiance_w_m2
    outdoor_c["2025-07-01":"2025-07-03"].rename("temperature_c").to_csv("forecast.csv", index_label="time")
    header = [
        "LOCATION,Nowhere,AZ,USA,made up,0,33,-112,-7,300",
        *["COMMENTS 1,"] * 6,
        "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
    ]
    rows = [
        f"2025,{time.month},{time.day},{time.hour + 1},0,?,{celsius:.1f},0,20,97000,0,0,300,{w_m2:.0f}"
        + ",0" * 21
        for time, celsius, w_m2 in zip(outdoor_c.index, outdoor_c, sun, strict=True)
    ]
    Path("weather.epw").write_text("\n".join(header + rows))
    usage = pd.Series(0.6 + 0.3 * np.sin(outdoor_c.index.hour / 4), outdoor_c.index, name="Usage (kWh)")
    usage.to_csv("meter.csv", index_label="Time")
    afternoons = [[0] * 15 + [1] * 5 + [0] * 4] * 12
    schedules = {"energyweekdayschedule": afternoons, "energyweekendschedule": afternoons}
    for name, prices in {"current": (0.13, 0.13), "other": (0.07, 0.3)}.items():
        rate = {"name": name, "energyratestructure": [[{"rate": price}] for price in prices], **schedules}
        Path(f"{name}.json").write_text(json.dumps(rate))


def run_line(line, slow, run, capsys, monkeypatch):
    words = shlex.split(line.removeprefix("pip install uv && ").removeprefix("uv run "), comments=True)
    if not words or words[0] in ("pytest", "pip") or words[0].startswith(".ci/"):  # `.ci/run` runs these
        return ""
    options = [word for word in words if word.startswith("--")]
    if words[0] == "precool":
        ran = run(*words[1:2], "--help") if slow else run(*words[1:])
        assert ran.status == 0, f"{line}\n{ran.err}"
        printed = ran.out
    elif words[1].startswith("examples/"):
        runpy.run_path(str(ROOT / words[1]), run_name="__main__")
        printed = capsys.readouterr().out
    else:
        assert words[:3] == ["python", "-m", "benchmarks.run"], f"no way to run: {line}"
        monkeypatch.setattr(sys, "argv", [*words[2:], *["--help"] * slow])
        monkeypatch.delitem(sys.modules, "benchmarks.run", raising=False)
        with pytest.raises(SystemExit, match="0"):
            runpy.run_module("benchmarks.run", run_name="__main__")
        printed = capsys.readouterr().out
    assert not slow or all(option in printed for option in options), line
    return printed


def assert_shown(output, printed):
    rest = printed
    for line in output.splitlines():
        if line.strip() not in ("", "…"):
            _, found, rest = rest.partition(line.rstrip())
            assert found, f"the page shows\n{line}\nbut the block printed\n{printed}"


@pytest.mark.filterwarnings("ignore::precool.PrecoolWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_block_runs_and_prints_what_the_page_shows(page, run, capsys, monkeypatch):
    write_users_files()
    names, text = {"__name__": "page"}, page.read_text()
    for block in BLOCK.finditer(text):
        mark, printed = block["mark"] or "", None
        for word, module in NEEDS.items():
            if word in block["code"] and mark != "slow":
                pytest.importorskip(
                    module, reason=f"the rest of the page needs {module}: see docs/contributing.md"
                )
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(block["code"])
        elif block["kind"] == "python":
            exec(compile(block["code"], page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif block["kind"] == "sh":
            lines = block["code"].replace("\\\n", " ").splitlines()
            printed = "".join(run_line(line, mark == "slow", run, capsys, monkeypatch) for line in lines)
        if block["output"] and printed is not None:
            assert mark != "slow", "the output of a block that does not run cannot be checked"
            assert_shown(block["output"], printed)
    for name in {
        Path(target).name for target in re.findall(r"!\[.*?\]\((.*?)\)", text, re.S)
    } - STORED_PICTURES:
        assert Path(name).exists(), f"no block of the page draws {name}"
        if folder := os.environ.get("PRECOOL_PICTURES"):
            (ROOT / folder).mkdir(parents=True, exist_ok=True)
            shutil.copy(name, ROOT / folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_the_readme_lists_every_page(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()
