import json
import re
import warnings

import pytest

import precool
from precool import InputError, PrecoolWarning
from precool.readers.urdb.file import load_tariff
from tests.rates import AFTERNOONS, ALL_DAY, demand, energy, flat, load, random_load, rate, tariff_of, tiers

RATE = rate(
    energy(tiers(0.1, 500, 0.15), tiers(0.2)),
    demand(tiers(0), tiers(7)),
    flat(tiers(2), tiers(3)),
    label="abc123",
    fixedchargefirstmeter=0.5,
    fixedchargeunits="$/day",
    mincharge=150,
    dgrules="Net Billing Instantaneous",
)
BULK = {
    "_id": {"$oid": "abc123"},
    "rateName": "Made up",
    "energyRateStrux": [{"energyRateTiers": period} for period in RATE["energyratestructure"]],
    "energyWeekdaySched": AFTERNOONS,
    "energyWeekendSched": ALL_DAY,
    "demandRateStrux": [{"demandRateTiers": period} for period in RATE["demandratestructure"]],
    "demandWeekdaySched": AFTERNOONS,
    "demandWeekendSched": ALL_DAY,
    "demandRateUnits": "kW",
    "flatDemandStrux": [{"flatDemandTiers": period} for period in RATE["flatdemandstructure"]],
    "flatDemandMonths": RATE["flatdemandmonths"],
    "fixedChargeFirstMeter": 0.5,
    "fixedChargeUnits": "$/day",
    "minCharge": 150,
    "dgRules": "Net Billing Instantaneous",
    "effectiveDate": {"$date": 0},
}
LOAD = random_load("2018-05-01", 61, pv_kw=3)


@pytest.fixture
def write(tmp_path):
    def written(content, encoding="utf-8"):
        path = tmp_path / "rate.json"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
        return path

    return written


@pytest.mark.parametrize(
    "content",
    [
        {"items": [RATE]},
        [RATE],
        [RATE, RATE],
        json.dumps(json.dumps({"items": [RATE]})),
        BULK,
        [BULK],
        RATE
        | {"demandwindow": None, "lookbackmonths": [], "coincidentratestructure": None, "energyattrs": []},
        RATE
        | {"fixedchargeunits": "$ / Day", "peakkwcapacitymax": 50, "energycomments": "See the rate sheet."},
        re.sub(r"(?<=[ \[])[\d.]+(?=[,\]}])", r'"\g<0>"', json.dumps(RATE)),
    ],
    ids=["items", "list", "twice", "string", "bulk", "bulk list", "nulls", "descriptions", "quoted numbers"],
)
@pytest.mark.filterwarnings("ignore:The rate gives no price for exports")
def test_every_shape_gives_the_same_bill(write, content):
    tariff = load_tariff(str(write(content)))
    assert tariff.rate.name == "Made up"
    assert precool.bill(LOAD, tariff).to_dict() == precool.bill(LOAD, tariff_of(RATE)).to_dict()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(write, encoding):
    text = json.dumps(rate(name="Résidentiel"), ensure_ascii=False)
    assert load_tariff(write(text, encoding)).rate.name == "Résidentiel"


def test_demand_charges_are_named_and_free_periods_are_none():
    assert [charge.name for charge in tariff_of(RATE).rate.demand_charges] == ["flat", "period_1"]


SEVERAL = [
    rate(name="Home", label="a1"),
    rate(name="Home TOU", label="b2"),
    rate(name="Farm TOU", label="c3"),
]


@pytest.mark.parametrize(
    "text", [json.dumps(SEVERAL), "\n".join(map(json.dumps, SEVERAL))], ids=["list", "lines"]
)
@pytest.mark.parametrize(("name", "picked"), [("home", "Home"), ("b2", "Home TOU"), ("Farm", "Farm TOU")])
def test_a_name_or_label_picks_a_rate(write, text, name, picked):
    assert load_tariff(write(text), name).rate.name == picked


@pytest.mark.parametrize(
    ("name", "message"), [(None, "holds 3 rates"), ("TOU", "holds 2 rates named"), ("Shop", "no rates named")]
)
def test_an_unclear_choice_lists_the_rates(write, name, message):
    with pytest.raises(InputError, match=f"(?s){message}.*c3  Farm TOU"):
        load_tariff(write(SEVERAL), name)


def test_another_rate_in_the_file_may_be_broken(write):
    assert (
        load_tariff(write([rate(name="Bad", mincharge="x"), rate(name="Good")]), "Good").rate.name == "Good"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"name": \n oops}', "line 2, column 2: not valid JSON"),
        ("<html>", "not valid JSON"),
        ('{"mincharge": 1, "mincharge": 2}', "mincharge is given twice"),
        pytest.param("[" * 100_000, "cannot be read as JSON", id="deep"),
        pytest.param("9" * 5000, "cannot be read as JSON", id="long number"),
        ({"items": []}, "holds no rate"),
        ({"error": {"code": "API_KEY_MISSING"}}, "API_KEY_MISSING"),
        ([1], "where a rate should be"),
        ({"name": "Only a name"}, "energyratestructure is missing"),
        (rate(energyratestructure=None), r"energyweekdayschedule\[0\]\[0\] names period 0"),
        (rate(energyratestructure=0.1), "energyratestructure must be a list"),
        (rate(energyratestructure=[{"rate": 0.1}]), r"energyratestructure\[0\] must be a list of tiers"),
        (rate(energy(tiers("cheap"))), r"energyratestructure\[0\]\[0\].rate must be a number"),
        (rate(energy(tiers(float("nan")))), "rate must be a number"),
        (rate(energy(tiers(True))), "rate must be a number"),
        (rate(energy(tiers(float("inf")))), "rate must be from"),
        (rate(energy(tiers(0.1, -5, 0.2))), "max must be from 0"),
        (rate(energy(tiers(0.1, 500, 0.2, 300, 0.3))), r"\[0\]\[1\].max is below"),
        (rate(energy(tiers(0.1, 5, 0.2, unit="therms"))), "unit must be one of kWh"),
        (rate(energy([{"max": 200, "unit": "kWh/kW"}, *tiers(0.1, 3000, 0.05)])), "nests tiers"),
        (rate(energy(tiers(0.1), [])), r"energyweekdayschedule\[0\]\[12\] names period 1"),
        (rate(energyweekdayschedule=ALL_DAY[:11]), "energyweekdayschedule must hold 12 months, but holds 11"),
        (rate(energyweekendschedule=[[0] * 23] * 12), r"energyweekendschedule\[0\] must hold 24 hours"),
        *((rate(energyweekendschedule=[[cell] * 24] * 12), "a period's number") for cell in (-1, 0.5, None)),
        (
            {"energyratestructure": [tiers(0.1), tiers(0.2)]},
            "energyweekdayschedule and energyweekendschedule",
        ),
        (rate(demand(tiers(5))), "demandweekdayschedule.*period 1, which demandratestructure does not price"),
        (rate(demandweekdayschedule=AFTERNOONS), "demandratestructure does not price"),
        (rate(flatdemandstructure=[tiers(1), tiers(2)]), "flatdemandmonths must say"),
        (rate(flat(tiers(1)), flatdemandmonths=[1] * 12), r"flatdemandmonths\[0\] names period 1"),
        (rate(flat(tiers(1)), flatdemandunit="MW"), "flatdemandunit must be one of"),
        (rate(fixedchargefirstmeter=5, fixedchargeunits="$/week"), "fixedchargeunits must be one of"),
        (rate(fueladjustmentsmonthly=[0.01]), "fueladjustmentsmonthly must hold 12"),
        (rate(dgrules="Barter"), "dgrules must be one of"),
        (rate(demandwindow=-15), "demandwindow must be from 0"),
        (rate(lookbackrange=1.5), "lookbackrange must be a whole number"),
        (rate(lookbackmonths=["maybe"] * 12), r"lookbackmonths\[0\]"),
        (rate(mincharge=1, minCharge=2), "mincharge and minCharge are the same field"),
        (BULK | {"demandRateStrux": BULK["demandRateStrux"][:1]}, "demandWeekdaySched.*demandRateStrux"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_field(write, content, message):
    with pytest.raises(InputError, match=f"rate.json.*{message}"):
        load_tariff(write(content))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"demandreactivepowercharge": 0.3}, r"demandreactivepowercharge \(\$0.3\)"),
        ({"demandReactPwrCharge": 0.3}, "demandReactPwrCharge"),
        ({"fixedchargeeaaddl": 5}, "fixedchargeeaaddl"),
        ({"fixedattrs": [{"Daily\x1b charge": "$1.65"}]}, r"fixedattrs.*Daily charge \$1.65"),
        ({"energyKeyVals": [{"key": "Rider", "val": "2%"}]}, "energyKeyVals.*Rider 2%"),
        ({"demandattrs": [{"Excess": "$3"}]}, "demandattrs"),
        ({"stormsurcharge": 4}, "stormsurcharge looks like a charge"),
        (energy(tiers(0.1, tax=0.01)), r"\[0\]\[0\].tax is not a known part"),
        (energy([{"rate": 0.1}, {"rate": 0.2}]), r"\[0\]\[0\] has no max"),
        (energy(tiers(0.1), tiers(0.2), weekday=ALL_DAY), r"energyratestructure\[1\] is in no schedule"),
        (energy(tiers(0.1, 500, 0.1, unit="kWh/kVA")), "in kVA"),
        (energy([{"rate": 0.1, "max": 9, "sell": 0.1}, {"rate": 0.1, "sell": 0.2}]), "sell differs"),
        ({"energyweekendschedule": None}, "energyweekendschedule is missing"),
        ({"lookbackpercent": 0.5, "lookbackrange": 11}, "lookbackpercent.*not billed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_billed_is_named(fields, message):
    with pytest.warns(PrecoolWarning, match=message):
        tariff = tariff_of(rate(fields))
    assert precool.bill(load("2018-07-02", 1), tariff).bill == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("fields", "message", "months_back"),
    [
        ({"lookbackpercent": 80, "lookbackrange": 3}, "read as 80%", 3),
        ({"lookbackpercent": 0.8}, "last eleven months", 11),
        (
            {"lookbackpercent": 0.8, "lookbackrange": 3, "lookbackmonths": [True] * 12},
            "lookbackrange is used",
            3,
        ),
        (
            {"lookbackpercent": 0.8, "lookbackrange": 3, "demandratchetpercentage": [0.5] * 12},
            "replaces it",
            3,
        ),
    ],
)
def test_an_unclear_ratchet_says_how_it_was_read(fields, message, months_back):
    with pytest.warns(PrecoolWarning, match=message):
        ratchet = tariff_of(rate(flat(tiers(1)), fields)).rate.demand_charges[0].ratchet
    assert (ratchet.fractions, ratchet.months_back) == ((0.8,) * 12, months_back)


def test_a_fixed_charge_in_both_spellings_is_paid_once():
    july = load("2018-07-01", 31)
    assert (
        precool.bill(july, tariff_of(rate(fixedchargefirstmeter=9, fixedmonthlycharge=9))).fixed_charge == 9
    )
    with pytest.warns(PrecoolWarning, match="fixedmonthlycharge is not billed"):
        assert (
            precool.bill(july, tariff_of(rate(fixedchargefirstmeter=9, fixedmonthlycharge=7))).fixed_charge
            == 9
        )


def test_a_rate_with_no_energy_price_is_billed_with_a_warning():
    with pytest.warns(PrecoolWarning, match="energy is billed at no price"):
        tariff = tariff_of({"fixedchargefirstmeter": 9})
    assert precool.bill(load("2018-07-01", 31), tariff).bill == 9


def test_a_missing_rate_is_zero_and_adj_is_added():
    tariff = tariff_of(rate(energy([{"adj": 0.02, "max": 300}, {"rate": 0.1, "adj": 0.02}])))
    assert precool.bill(load("2018-07-02", 1), tariff).bill == pytest.approx(10 * 0.02 + 14 * 0.12)


def test_the_real_bulk_download(data):
    path = data / "tariffs" / "bulk_camelcase_34_rates.json"
    priced = [record for record in json.loads(path.read_text()) if "energyRateStrux" in record]
    with warnings.catch_warnings(action="ignore", category=PrecoolWarning):
        bills = [precool.bill(LOAD.abs(), load_tariff(path, record["_id"]["$oid"])) for record in priced]
    assert len(bills) == 30
    assert all(bill.energy_charge > 0 for bill in bills)


def test_the_real_broken_file(data):
    with pytest.raises(InputError, match=r"demandweekdayschedule.*demandratestructure"):
        load_tariff(data / "tariffs" / "pso_lpl_transmission.json")
