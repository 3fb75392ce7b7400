import json
import warnings

import numpy as np
import pandas as pd
import pytest

import precool
from precool.readers.urdb.file import load_tariff
from tests.rates import AFTERNOONS, demand, energy, flat, random_load, rate, tariff_of, tiers
from tests.sam import sam_months

HALF_A_CENT = 0.005


def made_up_rate(seed):
    """Any period in any hour, and tiers that rise or fall, in each of the four units."""
    random = np.random.default_rng(seed)
    unit, typical = [("kWh", 500), ("kWh daily", 16), ("kWh/kW", 60), ("kWh/kW daily", 2)][seed % 4]

    def structure(periods, dearest, bound, **shared):
        first, second = np.cumsum(random.uniform(0.5, 1.5, 2) * bound).tolist()
        prices = random.uniform(0.1 * dearest, dearest, (periods, 3)).tolist()
        return [tiers(a, first, b, second, c, adj=0.01 * dearest, **shared) for a, b, c in prices]

    def schedules(periods):
        return dict(
            zip(("weekday", "weekend"), random.integers(0, periods, (2, 12, 24)).tolist(), strict=True)
        )

    return rate(
        energy(*structure(4, 0.3, typical, unit=unit), **schedules(4)),
        demand(*structure(3, 15, 4), **schedules(3)),
        flat(*structure(2, 10, 4)),
        fixedchargefirstmeter=12,
        fixedchargeunits="$/month",
    )


def assert_equals_sam(record, load_kw):
    months = precool.bill(load_kw, tariff_of(record)).months
    for charge, dollars in sam_months(record, load_kw).items():
        assert months[charge].to_numpy() == pytest.approx(dollars, abs=HALF_A_CENT), charge


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("seed", range(8))
def test_made_up_rates(seed, minutes):
    assert_equals_sam(made_up_rate(seed), random_load("2018-01-01", 365, minutes, seed=seed))


@pytest.mark.parametrize(
    ("rules", "minutes", "pv_kw"),
    [
        # With more PV a month of net metering ends in credit, which SAM carries over.
        ("Net Metering", 60, 3),
        ("Net Metering", 15, 3),
        ("Net Billing Instantaneous", 60, 12),
        ("Net Billing Instantaneous", 15, 4),
        ("Net Billing Hourly", 60, 4),
    ],
)
def test_exports(rules, minutes, pv_kw):
    prices = energy(tiers(0.1, 300, 0.15, sell=0.03), tiers(0.2, 300, 0.25, sell=0.05))
    load_kw = random_load("2018-01-01", 365, minutes, pv_kw)
    assert_equals_sam(rate(prices, flat(tiers(5)), dgrules=rules), load_kw)


SEASONS = [[2 * (5 <= month < 9) + (12 <= hour < 19) for hour in range(24)] for month in range(12)]
TRUE_UP_RATES = {
    "one price": energy(tiers(0.2)),
    "tiers": energy(tiers(0.1, 100, 0.25)),
    "time of use": energy(tiers(0.1), tiers(0.3), weekend=AFTERNOONS),
    "seasons": energy(*map(tiers, (0.1, 0.15, 0.2, 0.4)), weekday=SEASONS, weekend=SEASONS),
}


@pytest.mark.parametrize(("month", "pv_kw"), [(12, 8), (4, 8), (9, 14)])
@pytest.mark.parametrize("name", TRUE_UP_RATES)
def test_a_true_up(name, month, pv_kw):
    """With several periods SAM pays less for the last surplus: it deducts imports that it has billed already."""
    record = rate(TRUE_UP_RATES[name])
    price = 0.03 if len(record["energyratestructure"]) == 1 else 0
    load_kw = random_load("2018-01-01", 365, pv_kw=pv_kw)
    tariff = precool.Tariff(rate=tariff_of(record).rate, true_up_month=month, export_price=price)
    in_sam = sam_months(record, load_kw, month, price)["energy_charge"]
    assert precool.bill(load_kw, tariff).months["energy_charge"].to_numpy() == pytest.approx(
        in_sam, abs=HALF_A_CENT
    )


@pytest.mark.parametrize(("dollars", "unit"), [(130, "$/month"), (2000, "$/year")])
def test_minimums(dollars, unit):
    record = rate(
        fixedchargefirstmeter=12, fixedchargeunits="$/month", mincharge=dollars, minchargeunits=unit
    )
    load_kw = random_load("2018-01-01", 365)
    assert precool.bill(load_kw, tariff_of(record)).fixed_charge > 12 * 12 + 1
    assert_equals_sam(record, load_kw)


@pytest.mark.parametrize("minutes", [60, 15])
def test_real_rates(data, cases, minutes):
    answers = json.loads((cases / "answers.json").read_text())["pysam_sample_load.csv in 2018, billed by SAM"]
    hourly_kw = np.loadtxt(data / "measured" / "pysam_sample_load.csv", skiprows=1)
    within_hour = {60: [1], 15: [0.7, 1.4, 1.1, 0.8]}[minutes]
    kw = np.outer(hourly_kw, within_hour).ravel()
    load_kw = pd.Series(kw, pd.date_range("2018", periods=len(kw), freq=f"{minutes}min"))
    for name, totals in answers.items():
        with warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning):
            bill = precool.bill(load_kw, load_tariff(data / "tariffs" / name))
        record = json.loads((data / "tariffs" / name).read_text())
        record = json.loads(record) if isinstance(record, str) else record
        sam = sam_months(record.get("items", [record])[0], kw)
        for charge, total in totals.items():
            assert bill.months[charge].to_numpy() == pytest.approx(sam[charge], abs=HALF_A_CENT), name
            if minutes == 60:
                assert getattr(bill, charge) == pytest.approx(total, abs=HALF_A_CENT), name
