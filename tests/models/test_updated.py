"""A key works in `Scenario.updated` as in a file."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import precool
from precool.models.base.section import Section

HOUSE = """
[weather]
file = "weather.csv"
[household]
load_file = "power.csv"
load_column = "a_kw"
pv_kw = 0.5
[tariff]
file = "rates.json"
name = "one"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2025-07-01", periods=72, freq="h", name="time")
    pd.DataFrame({"temperature_c": 25 + times.hour / 2}, times).to_csv("weather.csv")
    pd.DataFrame({"temperature_c": 20 + times.hour / 2}, times).to_csv("mild.csv")
    pd.DataFrame({"a_kw": 1 + times.hour / 10, "b_kw": 2.0}, times).to_csv("power.csv")
    pd.DataFrame({"price": 0.1 + times.hour / 100}, times).to_csv("price.csv")
    rates = [
        {"name": name, "energyratestructure": [[{"rate": price}]], "flatdemandstructure": [[{"rate": 5}]]}
        for name, price in (("one", 0.1), ("two", 0.2))
    ]
    Path("rates.json").write_text(json.dumps(rates))
    Path("house.toml").write_text(HOUSE)


@pytest.mark.parametrize(
    ("path", "changes"),
    [
        (None, {"weather.file": "weather.csv"}),
        (None, {"tariff.file": "rates.json", "tariff.name": "two"}),
        (None, {"tariff.price_file": "price.csv", "tariff.price_stamps": "end"}),
        (None, {"utility.cost_file": "price.csv"}),
        (None, {"utility.other_load_file": "power.csv", "utility.other_load_column": "b_kw"}),
        ("house.toml", {"weather.file": "mild.csv"}),
        ("house.toml", {"tariff.name": "two"}),
        ("house.toml", {"household.load_column": "b_kw"}),
        ("house.toml", {"household.load_stamps": "end"}),
        ("house.toml", {"household.base_load_kw": 3}),
        ("house.toml", {"household.pv_file": "power.csv", "household.pv_column": "b_kw"}),
        ("house.toml", {"horizon.timezone": "America/Phoenix"}),
        ("house.toml", {"tariff": {"demand": 3}, "tariff.on_peak": 0.3}),
        ("house.toml", {"weather.temperature_c": pd.Series(30.0, pd.date_range("2025-07-01", periods=3))}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else value,
)
def test_a_key_works_as_it_does_when_the_scenario_is_read(path, changes):
    scenario = precool.load_scenario(path)
    assert scenario.updated(changes) == precool.load_scenario(path, changes) != scenario


def test_a_copy_still_knows_its_files_from_another_folder(tmp_path, monkeypatch):
    scenario = precool.load_scenario("house.toml").updated({"tariff.billing_day": 5, "household.pv_kw": 1})
    monkeypatch.chdir(tmp_path.parent)
    copy = scenario.updated({"tariff.name": "two", "household.load_column": "b_kw"})
    assert (copy.tariff.rate.name, copy.tariff.billing_day) == ("two", 5)
    assert (copy.household.base_load_kw == 2).all()


def test_a_value_that_replaced_a_file_is_not_undone():
    scenario = precool.load_scenario("house.toml").updated({"household.base_load_kw": 3})
    assert scenario.updated({"horizon.timezone": "America/Phoenix"}).household.base_load_kw == 3
    with pytest.raises(precool.InputError, match="load_file, which is not given"):
        scenario.updated({"household.load_column": "b_kw"})


def test_a_doubt_about_the_utilitys_file_names_the_utilitys_key():
    with pytest.raises(precool.InputError, match=r"utility\.other_load_column"):
        precool.load_scenario(None, {"utility.other_load_file": "power.csv"})


def test_a_scenario_outlives_its_files():
    scenario = precool.load_scenario("house.toml")
    Path("weather.csv").unlink()
    assert scenario.updated({"horizon.timezone": "America/Phoenix"}).weather == scenario.weather


def test_an_unpickled_scenario_reads_files():
    Path("house.pickle").write_bytes(pickle.dumps(precool.load_scenario("house.toml")))
    code = (
        "import pickle; print(pickle.load(open('house.pickle', 'rb')).updated({'tariff.name': 'two'}).tariff)"
    )
    assert "name='two'" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_equal_scenarios_are_equal_and_a_table_can_be_a_key():
    one, again = precool.load_scenario("house.toml"), precool.load_scenario("house.toml")
    assert one == again == pickle.loads(pickle.dumps(one))
    assert len({one.tariff, again.tariff}) == 1
    assert one not in (precool.Scenario(), None, one.tariff)


def test_a_table_alone_says_where_files_are_read():
    with pytest.raises(precool.InputError, match=r"weather\.file is read by a Scenario"):
        precool.Weather(file="weather.csv")
    assert precool.Scenario(weather={"file": "weather.csv"}).weather.temperature_c.max() == 36.5


def test_a_table_of_two_words_is_named_in_snake_case():
    class HotTub(Section):
        volume_l: float

    with pytest.raises(precool.InputError, match=r"hot_tub\.volume_l is missing"):
        HotTub()


@pytest.mark.parametrize("part", ["a", '"a"', " 'a.b' "])
@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(line, part):
    Path("long.toml").write_text("# A house\n" + line.format(".".join([part] * 100_000)))
    with pytest.raises(precool.InputError, match=r"long\.toml, line 2: a key has over the limit"):
        precool.load_scenario("long.toml")


def test_so_is_one_among_the_changes():
    with pytest.raises(precool.InputError, match="is not a known key"):
        precool.load_scenario(None, {"tariff" + ".a" * 100_000: 1})
