"""What a metered load costs."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, PrecoolWarning, note, warn
from precool.models.result import Bill
from precool.models.scenario.scenario import Horizon
from precool.models.tariffs.assumptions import tell_assumptions
from precool.models.tariffs.billing import monthly_bills
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import checked_series, regular_intervals


@dataclass(frozen=True, eq=False)
class MeteredLoad:
    """A meter's kW in each interval. `export_kw` is given only where some interval has imports too."""

    clock: Clock
    net_kw: Floats
    export_kw: Floats | None = None


def bill(
    load_kw: pd.Series | pd.DataFrame, tariff: Tariff, *, timezone: str | None = None, skip_gaps: bool = False
) -> Bill:
    """What a metered load costs, month by month.

    Args:
        load_kw: Mean power in kW, indexed by the time at which each interval starts. It is a Series in which an
            export is negative or, for a meter that logs both ways, a DataFrame of `import_kw` and `export_kw`.
        tariff: A `Tariff`, built in code or read by `load_tariff`.
        timezone: The tariff's clock, such as "America/Phoenix". Left out, it is the index's own.
        skip_gaps: Whether a gap that is too long to interpolate, such as a missing day, is billed as no load,
            with a warning. Otherwise it is an error.

    Returns:
        A `Bill`, in dollars.

    Example:
        >>> import pandas as pd
        >>> load_kw = pd.Series(2.0, pd.date_range("2025-06-01", periods=30 * 24, freq="h"))
        >>> precool.bill(load_kw, precool.Tariff(off_peak=0.1, on_peak=0.1, demand=10))
        <Bill $164.00 for 1,440.0 kWh>
    """
    if not isinstance(tariff, Tariff):
        raise InputError("tariff must be a precool.Tariff: load_tariff reads one from a file.")
    return bill_of(metered_load(load_kw, timezone, skip_gaps), tariff)


def metered_load(
    load_kw: pd.Series | pd.DataFrame, timezone: str | None, skip_gaps: bool = False
) -> MeteredLoad:
    """Check a meter's readings, and lay them on intervals of one length."""
    zone = Horizon(timezone=timezone).timezone
    export_kw = None
    if isinstance(load_kw, pd.DataFrame):
        load_kw, export_kw = _net_and_export(load_kw)
    load_kw = checked_series(load_kw, "load_kw")
    starts, step_hours, net_kw = regular_intervals(load_kw, zone, "load_kw", skip_gaps=skip_gaps)
    if export_kw is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PrecoolWarning)  # its gaps are the net load's
            export_kw = regular_intervals(export_kw, zone, "load_kw", skip_gaps=skip_gaps)[2]
    return MeteredLoad(Clock(starts, step_hours), net_kw, export_kw)


def _net_and_export(flows: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
    """The net load, and the exports if any interval has flows in both directions."""
    if [list(flows.columns).count(name) for name in ("import_kw", "export_kw")] != [1, 1]:
        raise InputError("load_kw must be a pandas Series, or a DataFrame of import_kw and export_kw.")
    imports, exports = (checked_series(flows[name], f"load_kw.{name}") for name in ("import_kw", "export_kw"))
    if (imports < 0).any() or (exports < 0).any():
        raise InputError(
            "load_kw has a negative import_kw or export_kw. Give both as they are metered, from 0."
        )
    net = (imports - exports.to_numpy()).rename(flows.attrs.get("name"))
    flows_both_ways = (np.minimum(imports.to_numpy(), exports.to_numpy()) > 0).any()
    return net, exports.where(net.notna().to_numpy()) if flows_both_ways else None


def bill_of(load: MeteredLoad, tariff: Tariff) -> Bill:
    """The bill of a checked load, with the notes and warnings about its tariff."""
    charges = build_charges(tariff, load.clock)
    clock = charges.clock
    tell_assumptions(tariff, clock, load.net_kw if load.export_kw is None else -load.export_kw)
    if tariff.sells_all_pv:
        warn(
            "The tariff buys all and sells all, but a meter's load is net of generation: only its exports are "
            "sold, and what PV covered is not bought. For the true bill, give all consumption as the import and "
            "all generation as the export."
        )
    if charges.carryover:
        left_kwh = -charges.net_kwh(load.net_kw)[charges.carryover.is_unsettled].clip(max=0).sum()
        if left_kwh > 0:
            note(f"{left_kwh:,.1f} kWh of credit are left for the months after this bill.")
    if load.export_kw is None or rate_of(tariff).netting not in ("step", "none"):
        return Bill(clock, monthly_bills(charges, load.net_kw))

    # Nothing is netted: the imports are the load, and the exports a credit beside it.
    def by_month(values: Floats) -> Floats:
        return np.bincount(clock.month_of_step, values) * clock.step_hours

    charges = replace(charges, credits=by_month(load.export_kw * charges.sell_price[charges.group_of_step]))
    bills = monthly_bills(charges, load.net_kw + load.export_kw)
    return Bill(clock, replace(bills, energy_kwh=by_month(load.net_kw)))
