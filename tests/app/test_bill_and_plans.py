"""The commands `bill` and `plans`."""

import json

import pandas as pd
import pytest

import precool
from tests.rates import demand, energy, flat, load, rate, tiers

RATES = {
    "flat.json": rate(energy(tiers(0.13)), name="Flat [bold]"),
    "tou.json": rate(energy(tiers(0.05), tiers(0.25)), name="Time of use"),
    "demand.json": rate(flat(tiers(10)), name="Demand", fixedmonthlycharge=30, demandwindow=15),
    "broken.json": rate(demand(tiers(5))),
    "two#.json": [rate(name="Rate #1"), rate(energy(tiers(0.2)), name="Rate #2")],
}


@pytest.fixture(autouse=True)
def files(run, tmp_path):
    for name, record in RATES.items():
        (tmp_path / name).write_text(json.dumps(record))
    meter = load("2018-06-30", 2, minutes=15, spikes={"2018-07-01 13:00": 5})
    meter.rename("kw").to_csv("meter.csv", index_label="time")
    (tmp_path / "house.toml").write_text("[horizon]\nstart = 2015-07-13\ndays = 1\n[tariff]\ndemand = 99")


def test_bill_as_json(run):
    ran = run("bill", "meter.csv", "--tariff", "demand.json", "--json")
    bill = ran.json
    june, july = bill.pop("months")
    assert ran.status == 0
    assert bill == pytest.approx(
        {"bill": 8.9, "energy_charge": 4.9, "demand_charge": 2, "fixed_charge": 2, "energy_kwh": 49}
    )
    assert (june["month"], july["month"], set(july)) == ("2018-06", "2018-07", {"month", *bill})
    assert july["bill"] == pytest.approx(2.5 + 50 / 30 + 1)


def test_bill_as_a_table(run):
    ran = run("bill", "meter.csv", "--tariff", "flat.json")
    assert ran.out.startswith("Bill $6.37 for 49.0 kWh under Flat [bold].")
    assert ran.out.splitlines()[-1].split() == ["Total", "49.0", "$6.37", "$0.00", "$0.00", "$6.37"]


def test_bill_takes_a_name_a_year_and_a_unit(run, tmp_path):
    (tmp_path / "bare.csv").write_text("load\n" + "500\n" * 8760)
    options = "--name", "Rate #2", "--year", "2021", "--unit", "W", "--json"
    bill = run("bill", "bare.csv", "--tariff", "two#.json", *options).json
    assert (bill["months"][0]["month"], bill["bill"]) == ("2021-01", pytest.approx(876))


def test_bill_takes_a_column_a_date_order_and_a_time_zone(run, tmp_path):
    rows = "".join(f"02/07/2018 {hour}:00+00:00,1,2\n" for hour in (16, 17))
    (tmp_path / "utc.csv").write_text("time,a,b\n" + rows)
    options = (
        "--column",
        "b",
        "--unit",
        "kW",
        "--date-order",
        "dmy",
        "--timezone",
        "America/Chicago",
        "--json",
    )
    bill = run("bill", "utc.csv", "--tariff", "tou.json", *options).json
    assert (bill["months"][0]["month"], bill["bill"]) == ("2018-07", pytest.approx(2 * 0.05 + 2 * 0.25))


def test_bill_refuses_a_broken_tariff(run):
    ran = run("bill", "meter.csv", "--tariff", "broken.json")
    assert (ran.status, ran.out) == (2, "")
    assert "broken.json: demandweekdayschedule" in ran.err


def test_plans_are_ranked_each_on_its_own_schedule(run):
    ran = run("plans", "house.toml", "demand.json", "flat.json", "tou.json", "--json")
    plans = ran.json["plans"]
    assert ran.status == 0
    assert [plan["name"] for plan in plans] == ["Flat [bold]", "Demand", "Time of use"]
    alone = precool.schedule(precool.load_scenario("house.toml", {"tariff.file": "tou.json"}))
    assert (plans[2]["bill"], plans[2]["baseline_bill"]) == (alone.bill, alone.baseline_bill)
    assert alone.bill < alone.baseline_bill
    assert "Warning: demand.json: The tariff measures demand over 15 minutes" in ran.err


def test_a_broken_tariff_is_left_out_and_named(run):
    ran = run("plans", "house.toml", "broken.json", "flat.json", "none.json")
    assert ran.status == 0
    assert ran.out.startswith("Cheapest: Flat [bold], at $")
    assert ran.out.endswith("Left out, as the warnings explain: broken.json, none.json.\n")
    assert "Left out broken.json: demandweekdayschedule" in ran.err
    left_out = run("plans", "house.toml", "broken.json", "flat.json", "--json").json["left_out"]
    assert [each["file"] for each in left_out] == ["broken.json"]


def test_plans_fail_when_no_tariff_is_left(run):
    ran = run("plans", "house.toml", "broken.json", "two#.json")
    assert (ran.status, ran.out) == (2, "")
    assert "broken.json" in ran.err
    assert "FILE#NAME" in ran.err


def test_plans_tell_a_fault_of_the_options_once(run):
    ran = run("plans", "house.toml", "flat.json", "tou.json", "--method", "guess")
    assert (ran.status, ran.err.count("guess")) == (2, 1)


def test_plans_pick_rates_by_name_and_set_the_scenarios_tariff_aside(run, tmp_path):
    (tmp_path / "house.toml").write_text('[horizon]\ndays = 1\n[tariff]\nfile = "gone.json"\nname = "Old"')
    out = run(
        "plans", "house.toml", "two#.json#Rate #2", "two#.json#Rate #1", "--tariff", "flat.json", "--json"
    ).out
    assert [plan["name"] for plan in json.loads(out)["plans"]] == ["Rate #1", "Flat [bold]", "Rate #2"]


def test_bill_ranks_several_tariffs_and_leaves_out_a_broken_one(run):
    files = "demand.json", "broken.json", "flat.json", "two#.json#Rate #2"
    arguments = ["bill", "meter.csv", *(word for file in files for word in ("--tariff", file))]
    ran = run(*arguments, "--json")
    ranking = ran.json
    assert (ran.status, [each["file"] for each in ranking["left_out"]]) == (0, ["broken.json"])
    assert "Left out broken.json" in ran.err
    assert [plan["name"] for plan in ranking["plans"]] == ["Flat [bold]", "Demand", "Rate #2"]
    assert [plan["bill"] for plan in ranking["plans"]] == pytest.approx([6.37, 8.9, 9.8])
    assert run(*arguments).out.splitlines()[5].split()[-2:] == ["$8.90", "$2.53"]


def test_bill_takes_the_utilitys_calendar_and_window(run):
    options = "--billing-day", "15", "--demand-minutes", "60", "--json"
    [month] = run("bill", "meter.csv", "--tariff", "demand.json", *options).json["months"]
    assert (month["month"], month["demand_charge"]) == ("2018-06", pytest.approx(10 * 2 * 2 / 30))
    ran = run("bill", "meter.csv", "--tariff", "flat.json", "--holidays", "4 July")
    assert (ran.status, ran.err[:22]) == (2, "Error: --holidays must")


@pytest.mark.parametrize(
    ("rule", "energy_charge", "peak_kw"),
    [("Net Billing Instantaneous", 5 * 0.3 - 3 * 0.05, 4), ("Net Billing Hourly", 3 * 0.3 - 0.05, 3)],
)
def test_imports_and_exports_of_one_interval_are_netted_only_as_the_rate_says(
    run, tmp_path, rule, energy_charge, peak_kw
):
    record = rate(flat(tiers(360)), energyratestructure=[[{"rate": 0.3, "sell": 0.05}]], dgrules=rule)
    (tmp_path / "solar.json").write_text(json.dumps(record))
    times = pd.date_range("2025-07-01 11:00", periods=2, freq="h")
    flows = pd.DataFrame({"import_kw": [4, 1], "export_kw": [1, 2]}, times)
    flows.to_csv("flows.csv", index_label="time")
    bill = run("bill", "flows.csv", "--tariff", "solar.json", "--json").json
    figures = bill["energy_charge"], bill["demand_charge"], bill["energy_kwh"]
    assert figures == pytest.approx((energy_charge, peak_kw, 2))
    assert precool.bill(flows, precool.load_tariff("solar.json")).to_dict() == bill
    with pytest.raises(precool.InputError, match="negative import_kw or export_kw"):
        precool.bill(-flows, precool.Tariff())


@pytest.fixture
def spot(tmp_path):
    """Prices of $0.05 a kWh, and in another column $20 a MWh."""
    prices = pd.DataFrame({"price": load("2015-07-01", 1200, 0.05), "other": 20.0})
    prices[prices.index.month.isin([6, 7])]["2018":].to_csv("spot.csv", index_label="time")


@pytest.mark.parametrize(
    ("options", "dollars"),
    [
        (
            "--tariff spot.csv --price-column price --price-factor 2 --price-adder 0.1 --fixed 30",
            49 * 0.2 + 2,
        ),
        ("--price-file spot.csv --price-column other --price-unit $/MWh", 49 * 0.02),
        ("--tariff flat.json --price-file spot.csv --price-column price", 49 * 0.18),
        ("--tariff demand.json --peaks-averaged 2 --billing-day 30", 4.9 + 2 + 2 / 30 * 10 * (1 + 5) / 2),
    ],
)
def test_bill_takes_the_keys_of_imports(run, spot, options, dollars):
    assert run("bill", "meter.csv", *options.split(), "--json").json["bill"] == pytest.approx(dollars)


@pytest.mark.parametrize(
    ("options", "dollars"),
    [
        ("--true-up-month 12", 2.6),
        ("--true-up-month 6 --export-price 0.01", 6.5 - 0.3),
        ("--export-price " + ",".join(["0.1"] + ["0"] * 23), 6.5 - 3),
        ("--export-price-file spot.csv --export-price-column other --export-price-unit $/MWh", 6.5 - 0.6),
    ],
)
def test_bill_takes_the_keys_of_exports(run, spot, options, dollars):
    meter = load("2018-06-30", 2, 0, spikes={"2018-06-30": -30, "2018-07-01": 50})
    meter.rename("kw").to_csv("meter.csv", index_label="time")
    ran = run("bill", "meter.csv", "--tariff", "flat.json", *options.split(), "--json")
    assert ran.json["bill"] == pytest.approx(dollars)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Give a tariff"),
        ("--tariff flat.json --peaks-averaged 0", "--peaks-averaged must be from 1 to 31"),
        ("--tariff flat.json --true-up-month 13", "--true-up-month must be from 1 to 12"),
        ("--tariff flat.json --export-price 1,2", "--export-price must be one number or 24"),
        ("--tariff flat.json --export-price cheap", "--export-price must be one number or 24"),
        ("--tariff flat.json --price-unit $/MWh", "--price-file, which is not given"),
        ("--tariff flat.json --export-price 1 --export-price-file spot.csv", "Remove one"),
        ("--tariff spot.csv --price-file spot.csv", "Remove one"),
    ],
)
def test_bill_names_a_bad_flag(run, options, message):
    ran = run("bill", "meter.csv", *options.split())
    assert (ran.status, message in " ".join(ran.err.split())) == (2, True)


def test_bill_goes_round_a_missing_day_on_request(run):
    meter = load("2018-06-01", 5)
    meter[meter.index.day != 3].rename("kw").to_csv("meter.csv", index_label="time")
    assert "--skip-gaps" in run("bill", "meter.csv", "--tariff", "flat.json").err
    ran = run("bill", "meter.csv", "--tariff", "flat.json", "--skip-gaps", "--json")
    assert (ran.json["energy_kwh"], "2018-06-03" in ran.err) == (96, True)


def test_plans_ranks_a_marked_up_price_file_beside_a_rate(run, spot, tmp_path):
    (tmp_path / "house.toml").write_text(
        '[horizon]\nstart = 2018-07-02\ndays = 1\n[tariff]\nprice_file = "absent.csv"\nprice_factor = 2\nfixed = 300'
    )
    load("2018-07-01", 3, 0.05).rename("price").to_csv("spot.csv", index_label="time")
    plans = run("plans", "house.toml", "flat.json", "spot.csv", "--json").json["plans"]
    assert {plan["name"]: plan["bill"] / plan["energy_kwh"] for plan in plans} == pytest.approx(
        {"spot": 0.1, "Flat [bold]": 0.13}
    )
    [plan] = run("plans", "house.toml", "flat.json", "--set", "tariff.price_file=spot.csv", "--json").json[
        "plans"
    ]
    assert plan["bill"] / plan["energy_kwh"] == pytest.approx(0.18)


def test_plans_takes_a_peak_so_far_by_a_rate_s_own_name(run):
    ran = run("plans", "house.toml", "demand.json", "--set", "tariff.peak_so_far_kw.flat=50", "--json")
    assert ran.json["plans"][0]["demand_charge"] == pytest.approx(500)


def test_a_rate_that_was_pasted_from_a_page(run, tmp_path):
    (tmp_path / "pasted.json").write_text(f"```json\n{json.dumps(RATES['flat.json'])}\n```\n")
    assert run("bill", "meter.csv", "--tariff", "pasted.json", "--json").json["bill"] == pytest.approx(6.37)


def test_plans_keeps_the_export_limit(run, tmp_path):
    """Of 16 kWh of PV, 10 leave at once and 90% of the other 6 later."""
    (tmp_path / "house.toml").write_text(
        "horizon.days = 1\ncomfort = {min_c = 5, max_c = 50}\nbuilding.initial_c = 30\ntariff.export_price = 0.1\n"
        f"battery = {{round_trip_efficiency = 0.9}}\n[household]\npv_kw = {[0] * 11 + [8, 8] + [0] * 11}\n"
        "export_limit_kw = 5"
    )
    assert run("plans", "house.toml", "flat.json", "--json").json["plans"][0]["bill"] == pytest.approx(-1.54)
