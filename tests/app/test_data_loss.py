"""No command writes over what it reads."""

import os
from pathlib import Path

import pandas as pd
import pytest

from precool import InputError
from precool.files import guarding_files, write_file
from precool.readers.text import read_text

QUICK = ("--days", 1, "--method", "constant")


@pytest.fixture
def refused(run):
    """Runs a command beside a scenario and its weather, and checks that it fails and changes no file."""
    times = pd.date_range("2025-07-01", periods=72, freq="h", name="time")
    for name in ("weather.csv", "other.csv"):
        pd.DataFrame({"temperature_c": 25 + times.hour / 2}, times).to_csv(name)
    Path("house.toml").write_text('[weather]\nfile = "weather.csv"\n')

    def command(*arguments):
        before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
        result = run(*arguments)
        assert result.status == 2
        assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before
        return result.err

    return command


@pytest.mark.parametrize(
    "arguments",
    [
        "schedule --weather weather.csv --csv weather.csv",
        "schedule house.toml --csv weather.csv",
        "schedule house.toml --weather other.csv --csv weather.csv",
        "schedule --set weather.file=weather.csv --csv folder/../weather.csv",
        "schedule house.toml --csv symbolic.png",
        "schedule house.toml --plot hard.png",
        "schedule --weather symbolic.png --csv weather.csv",
        "compare house.toml --html weather.csv",
        "fit weather.csv --plot symbolic.png",
        "prices --customers weather.csv --plot hard.png",
    ],
)
def test_an_input_is_never_an_output(refused, arguments):
    Path("folder").mkdir()
    Path("symbolic.png").symlink_to("weather.csv")
    os.link("weather.csv", "hard.png")
    assert "an input of this command" in refused(*arguments.split())


@pytest.mark.parametrize("name", ["house.toml", "rate.json", "CITY.EPW", "method.py", "link.csv"])
def test_a_file_of_another_kind_is_kept_though_it_is_not_read(refused, name):
    if name == "link.csv":
        Path(name).symlink_to("house.toml")
    Path(name).write_text("mine")
    assert f"--csv would write over {name}" in refused("schedule", "--csv", name)


def test_two_results_cannot_share_a_name(refused):
    assert "both name" in refused("schedule", "--csv", "out.png", "--plot", Path("out.png").absolute())


def test_a_result_replaces_an_earlier_one_and_each_run_starts_afresh(refused, run):
    assert run("schedule", "house.toml", *QUICK, "--csv", "other.csv").status == 0
    assert run("schedule", *QUICK, "--csv", "weather.csv").status == 0
    assert Path("weather.csv").read_text().startswith("time,outdoor_c,heat_c")


def test_a_write_that_no_option_announced_is_guarded_too(tmp_path):
    path = tmp_path / "mine.txt"
    path.write_text("mine")
    with guarding_files():
        read_text(path)
        with pytest.raises(InputError, match="an input of this command"):
            write_file(path, "lost")
    assert path.read_text() == "mine"
