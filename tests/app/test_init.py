import re
from pathlib import Path

import pytest

import precool
from precool.api.sample_houses import CONSTRUCTIONS


def written(run, *options):
    Path("house.toml").unlink(missing_ok=True)
    assert run("init", *options).status == 0
    return precool.load_scenario("house.toml")


def test_the_commented_devices_have_every_key_at_its_default(run):
    written(run)
    head, start, devices = Path("house.toml").read_text("utf-8").partition("# [battery]")
    Path("house.toml").write_text(head + re.sub(r"(?m)^# ", "", start + devices), "utf-8")
    scenario = precool.load_scenario("house.toml")
    for table in (scenario.battery, scenario.water_heater, scenario.ev):
        assert table.model_fields_set == set(type(table).model_fields)
        assert all(getattr(table, key) == value for key, value in type(table)() if value is not None)


def test_the_other_commented_keys_are_real(run):
    written(run)
    table, tried = None, []
    needed = {"cooling_cop_drop_per_kw": "cooling_capacity_kw = 14"}
    for line in Path("house.toml").read_text("utf-8").partition("# [battery]")[0].splitlines():
        table = line[1:].partition("]")[0] if line.startswith("[") else table
        if (key := re.match(r"# (\w+) = ", line)) and not key[1].endswith("file"):
            Path("one.toml").write_text(f"[{table}]\n{line[2:]}\n{needed.get(key[1], '')}", "utf-8")
            assert key[1] in getattr(precool.load_scenario("one.toml"), table).model_fields_set
            tried.append(key[1])
    assert {"heating_fuel_price", "backup_capacity_kw", "import_limit_kw", "pv_curtailable"} <= set(tried)


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_a_house_grows_with_its_area_in_either_unit_and_saves(run, construction):
    small = written(run, "--area", "100 m²", "--construction", construction)
    large = written(run, "--area", "2,153 sq ft", "--construction", construction)
    assert (small.comfort.unit, large.comfort.unit) == ("C", "F")
    ratios = (
        small.building.envelope_resistance_k_w / large.building.envelope_resistance_k_w,
        sum(large.building.mass_capacity_kwh_k) / sum(small.building.mass_capacity_kwh_k),
        large.hvac.cooling_capacity_kw / small.hvac.cooling_capacity_kw,
    )
    assert ratios == pytest.approx([2] * 3, rel=0.01)
    result = run("schedule", "house.toml", "--days", "2", "--json").json
    assert (result["discomfort_kh"], result["bill"] < result["baseline_bill"]) == (0, True)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--area", "1700"], "160m2 or 1700ft2"),
        (["--area", "160ft2"], "Check its unit"),
        (["--construction", "blok"], "Did you mean block?"),
    ],
)
def test_a_doubtful_house_is_refused(run, options, cure):
    ran = run("init", *options)
    assert (ran.status, cure in ran.err, Path("house.toml").exists()) == (2, True, False)
