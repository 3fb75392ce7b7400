import json
import sys
from pathlib import Path

import pytest

import precool
from precool.api.examples import NAMES, example


def test_the_papers_case_gives_its_constant_row_and_the_known_optimum():
    constant, best = precool.evaluate(example("paper"), cool_c=27.5), precool.schedule(example("paper"))
    assert (constant.bill, constant.peak_kw) == pytest.approx((39.42, 10.462), abs=4e-3)
    assert (best.bill, best.peak_kw) == pytest.approx((36.419, 8.941), abs=1e-3)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_it_is_the_case_on_file_at_any_step(cases, step_minutes):
    built_in, on_file = (
        precool.schedule(scenario.updated({"horizon.step_minutes": step_minutes}), "constant").steps
        for scenario in (example("paper"), precool.load_scenario(cases / "paper.toml"))
    )
    assert built_in.index.equals(on_file.index)
    assert built_in.to_numpy() == pytest.approx(on_file.to_numpy())


@pytest.mark.parametrize("name", NAMES)
def test_each_saves_money_with_no_warning(name):
    result = precool.schedule(example(name))
    assert (result.status, len(result.steps)) == ("optimal", 72)
    assert result.bill < 0.98 * result.baseline_bill


@pytest.mark.parametrize("start", ["2015-07-12", "2015-07-09", "2026-12-27"])
def test_the_weather_repeats_on_other_dates(start):
    longer = example("house").updated({"horizon.start": start, "horizon.days": 9})
    outdoor_c = precool.schedule(longer, "constant").steps["outdoor_c"].to_numpy()
    assert outdoor_c[1:72].tolist() == outdoor_c[73:144].tolist()
    assert (outdoor_c.min(), outdoor_c.max()) == (28, 43)


@pytest.mark.parametrize(("name", "cure"), [("papr", "Did you mean paper"), (None, "house")])
def test_an_unknown_name_is_refused_with_the_known_ones(name, cure):
    with pytest.raises(precool.InputError, match=cure):
        example(name)


def bill_of(ran):
    assert ran.status == 0, ran.err
    return json.loads(ran.out)["bill"]


def test_the_flag_gives_the_example_and_says_what_is_inferred(run):
    ran = run("schedule", "--example", "paper", "--json")
    assert bill_of(ran) == pytest.approx(36.419, abs=1e-3)
    assert "inferred" in ran.err


def test_other_flags_change_an_example_as_they_would_a_file(run):
    Path("mild.csv").write_text(
        "time,temperature_c\n" + "".join(f"2015-07-12 {h:02}:00,30\n" for h in range(24))
    )
    flags = ("--weather", "mild.csv", "--days", "1", "--set", "comfort.max_f=77", "--method", "constant")
    steps = json.loads(run("schedule", "--example", "house", *flags, "--json").out)["steps"]
    assert {(step["outdoor_c"], round(step["cool_c"], 9)) for step in steps} == {(30, 25)}
    assert steps[0]["grid_kw"] - steps[0]["hvac_kw"] == pytest.approx(0.7)


@pytest.mark.parametrize("files", [["a.json"], ["a.json", "b.json"]])
def test_with_an_example_every_file_of_plans_is_a_tariff(run, files):
    always = {f"energy{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")}
    for file in files:
        Path(file).write_text(json.dumps({"name": file, "energyratestructure": [[{"rate": 0.1}]], **always}))
    assert len(json.loads(run("plans", "--example", "house", *files, "--json").out)["plans"]) == len(files)


def test_the_controller_takes_an_example_on_any_date(run):
    ran = run(
        "next",
        "--example",
        "house",
        "--state",
        "s.json",
        "--room",
        "25",
        "--now",
        "2026-07-01T11:00",
        "--json",
    )
    assert json.loads(ran.out)["cool_c"] < 25


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("schedule mine.toml --example house", "instead of a scenario"),
        ("compare --example hous", "Did you mean house"),
        ("plans --example house", "TARIFFS"),
        ("plans mine.toml", "TARIFFS"),
        ("next --state s.json --room 25", "SCENARIO"),
    ],
)
def test_a_scenario_too_many_or_too_few_is_refused(run, arguments, message):
    ran = run(*arguments.split())
    assert ran.status == 2
    assert message in ran.err


def test_a_method_is_found_in_the_working_directory(run, monkeypatch):
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each not in ("", ".")])
    Path("found_here.py").write_text("def steady(problem):\n    return 27.5\n")
    ran = run("schedule", "--example", "paper", "--method", "found_here:steady", "--json")
    assert bill_of(ran) == pytest.approx(39.423, abs=1e-3)
