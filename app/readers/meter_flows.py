"""What the readings show of a meter's columns, where their headers could mean two things.

"Consumption" may be the house's or the meter's, and a column of the grid may count imports or exports as positive.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, warn
from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.readers.tables import units
from precool.readers.tables.columns import filled, listed, matching
from precool.readers.tables.flows import BATTERY, flow_of
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps

#: The columns of each flow, under the names that `flow_of` gives.
Groups = dict[str, list[int]]

#: More columns than this are a building's circuits, and too many to read for a check.
MOST_PARTS = 12

_FEWEST_ROWS = 6
_NET = r"\bnet(?:to)?\b"


@dataclass(frozen=True)
class Readings:
    """A file's columns of power. `kw` reads one, and `option` is how the user chooses among them."""

    stamps: Stamps
    kw: Callable[[int], Floats]
    option: Option

    @property
    def table(self) -> Table:
        return self.stamps.table

    def flowing(self, columns: list[int]) -> Ints:
        """How many of the columns have a flow in each row."""
        return np.asarray(np.sum([np.abs(self.kw(at)) > 0 for at in filled(self.table, columns)], axis=0))

    def total_kw(self, columns: list[int]) -> Floats:
        """Their sum, with 0 for a missing reading. All 0 if they are too many, or cannot be read."""
        total = np.zeros(len(self.table))
        with suppress(InputError):
            if len(columns) <= MOST_PARTS:
                return sum((np.nan_to_num(self.kw(at)) for at in filled(self.table, columns)), total)
        return total

    def is_signed(self, columns: list[int]) -> bool:
        """Whether they flow both ways, by more than a sensor's noise."""
        kw = self.total_kw(columns)
        return bool(min(kw.clip(min=0).sum(), -kw.clip(max=0).sum()) > 0.02 * np.abs(kw).sum())

    def batteries(self, groups: Groups) -> list[int]:
        """The columns of a battery that is in use."""
        named = matching(self.table, BATTERY, groups.get("other", []), unless=r"\bsoc\b|state|level|capacity")
        return [at for at in named[:MOST_PARTS] if self.total_kw([at]).any()]


def with_plain_directions(readings: Readings, groups: Groups) -> Groups:
    """A column of the grid that only ever flows in, beside one of exports, holds the imports."""
    if "net" in groups and "export" in groups and "import" not in groups:
        grid = matching(readings.table, "", groups["net"], unless=_NET)
        if grid == groups["net"] and (readings.total_kw(grid) >= 0).all():
            return {"import" if flow == "net" else flow: columns for flow, columns in groups.items()}
    if "export" in groups and not groups.keys() & {"import", "net"} and readings.is_signed(groups["export"]):
        return {"net" if flow == "export" else flow: columns for flow, columns in groups.items()}
    return groups


def with_unnamed_grid(readings: Readings, groups: Groups) -> Groups:
    """A column that closes the balance of the house, its panels and its battery is the grid, whatever its header."""
    if groups.keys() & {"import", "net"} or not {"use", "solar"} <= groups.keys():
        return groups
    others = matching(readings.table, "", groups.get("other", []), unless=BATTERY)
    for at in others[:MOST_PARTS]:
        if abs(abs(_rise_with_demand(readings, readings.total_kw([at]), groups, unexplained=0.01)) - 1) < 0.1:
            return groups | {"net": [at]}
    return groups


def as_the_meter_sees(
    readings: Readings, groups: Groups, preferred: Callable[[list[int]], list[int]]
) -> Groups:
    """Utilities call imports consumption, and exports generation. `preferred` picks among a flow's columns."""
    table = readings.table
    if groups.keys() == {"solar"} and matching(table, "genera|produ|erzeug", groups["solar"]):
        return {"export": groups["solar"]}
    consumed = groups.get("use", [])
    generated = groups.get("export") or groups.get("solar", [])
    if "import" in groups or not consumed or not generated:
        return groups
    registers = {"import": consumed, "export": generated, "other": groups.get("other", [])}
    used_kw, made_kw = (np.abs(readings.total_kw(preferred(side))) for side in (consumed, generated))
    if not used_kw.any():
        return groups
    net_kw = readings.total_kw(preferred(groups.get("net", [])))
    misfit_kw = min(np.abs(used_kw - made_kw - sign * net_kw).sum() for sign in (+1, -1))
    if net_kw.any() and misfit_kw > 0.02 * np.abs(net_kw).sum():
        return groups
    # A house's own consumption never stops at noon.
    if np.sum((used_kw == 0) & (made_kw > 0)) > 0.05 * np.sum(made_kw > 0):
        return registers
    both = [*consumed, *generated]
    if not matching(table, _NET, groups.get("net", [])) or matching(
        table, r"solar|\bpv\b|home|house|load", both
    ):
        return groups
    # Two signs are left: the utilities' word, and imports that dwindle while the exports are high.
    says_generation = not matching(table, "produ", both)
    dwindles = not made_kw.any() or (
        used_kw[made_kw >= np.median(made_kw[made_kw > 0])].mean() < 0.25 * used_kw.mean()
    )
    if says_generation != dwindles:
        warn(
            f"{table.path.name}: took {listed(table, both)} to be the meter's imports and exports. If they are "
            f"the house's use and the panels' output, set {readings.option.name} to "
            f"{listed(table, groups['net'][:1])}."
        )
    return registers if says_generation or dwindles else groups


def sign_of_imports(readings: Readings, net: list[int], groups: Groups) -> int:
    """+1 if the grid's columns count imports as positive, and -1 if they count exports so."""
    table = readings.table
    net_kw = readings.total_kw(net)
    slope = _rise_with_demand(readings, net_kw, groups)
    if slope > 0.5:
        return +1
    if slope < -0.5 or all(flow_of(table.headers[at]) == "export" for at in net):
        return -1
    if (solar_kw := readings.total_kw(groups.get("solar", []))).any():
        dark = solar_kw == 0
    elif readings.stamps.offsets_s is None or readings.stamps.offsets_s.any():
        dark = (readings.stamps.clock_s + 2 * HOUR_S) % DAY_S < 6 * HOUR_S
    else:
        return +1
    at_night = net_kw[dark & (net_kw != 0)]
    could_be_exports = not (net_kw > 0).any() and matching(table, _NET, net)
    if at_night.size >= _FEWEST_ROWS and np.mean(at_night < 0) > 0.9 and not could_be_exports:
        as_is = " + ".join(str(at + 1) for at in net)
        raise InputError(
            f"{table.path}: {listed(table, net)} is negative at night, so it may count exports as positive. If it "
            f'does, set {readings.option.name} to "- {as_is.replace("+", "-")}", and if not, to "{as_is}".'
        )
    return +1


def _rise_with_demand(readings: Readings, net_kw: Floats, groups: Groups, unexplained: float = 0.5) -> float:
    """By how many kW the net flow rises for each kW more that the other columns say the house draws.

    It is 0 where they leave more than the share `unexplained` of its variance.
    """
    drawn, given = ("import", "export") if "import" in groups else ("use", "solar")
    if drawn not in groups or np.count_nonzero(net_kw) < _FEWEST_ROWS:
        return 0.0
    drawn_kw, given_kw = (np.abs(readings.total_kw(groups.get(flow, [])[:1])) for flow in (drawn, given))
    if not np.ptp(drawn_kw):
        return 0.0
    batteries = [] if drawn == "import" else [readings.total_kw([at]) for at in readings.batteries(groups)]
    causes = np.column_stack([drawn_kw - given_kw, np.ones(net_kw.size), *batteries])
    slopes = np.linalg.lstsq(causes, net_kw, rcond=None)[0]
    explains = np.var(net_kw - causes @ slopes) < unexplained * np.var(net_kw)
    return float(slopes[0]) if explains else 0.0


def is_one_circuit(readings: Readings, groups: Groups) -> bool:
    """Whether what is called consumption is far less than the grid gave, and so only a part of the house."""
    if not {"use", "net"} <= groups.keys() or readings.batteries(groups):
        return False
    used_kw = readings.total_kw(groups["use"])
    net_kw = readings.total_kw(groups["net"])
    return bool(
        used_kw.any() and (net_kw >= 0).mean() > 0.5 and np.mean(net_kw > 1.2 * np.abs(used_kw)) > 0.5
    )


def check_for_storage(readings: Readings, groups: Groups, used: list[int], what: str) -> None:
    """Refuse to derive `what` from a balance of the `used` columns that leaves out a battery."""
    table = readings.table
    if batteries := readings.batteries(groups):
        raise InputError(
            f"{table.path} has no column of {what}, and {listed(table, used)} do not give it, because of "
            f'{listed(table, batteries)}. Write the balance in {readings.option.name}, like "A - B + C".'
        )
    if signed := [
        at for at in _in_the_same_unit(table, groups.get("other", []), used) if readings.is_signed([at])
    ]:
        warn(
            f"{table.path.name}: left out {listed(table, signed)}, which flows both ways as the grid or a battery "
            f"does. If it is either, name the right columns with {readings.option.name}."
        )


def check_for_grid(readings: Readings, groups: Groups, terms: dict[str, list[int]]) -> None:
    """Warn of a column under a header that is not understood, which often makes up just what the house lacks."""
    table = readings.table
    lacking_kw = np.abs(
        np.abs(readings.total_kw(terms["use"])) - np.abs(readings.total_kw(terms.get("solar", [])))
    )
    unused = [at for at in groups.get("other", []) if at not in terms["use"]]
    for at in _in_the_same_unit(table, unused, terms["use"]):
        kw = readings.total_kw([at])
        same = np.isclose(kw, lacking_kw, rtol=0.01)
        if (
            kw.min() >= 0
            and (same & (kw > 0)).sum() > max(_FEWEST_ROWS, 0.3 * (kw > 0).sum())
            and same.mean() < 0.95
        ):
            warn(
                f"{table.path.name}: billed the consumption, and left out {table.name(at)}, which flows as the "
                f'grid does. If it is, name the imports and exports with {readings.option.name}, like "A - B".'
            )
            return


def check_for_exports(readings: Readings, groups: Groups, imports: list[int]) -> None:
    """Warn of energy under a header that is not understood, which flows mostly while nothing is imported."""
    table = readings.table
    others = _in_the_same_unit(table, [*groups.get("other", []), *groups.get("solar", [])], imports)
    for at in filled(table, matching(table, "", others, unless=f"{BATTERY}|controlled")):
        with suppress(InputError):
            flows = readings.flowing([at]) > 0
            if (flows & (readings.flowing(imports) == 0)).sum() > 0.3 * flows.sum():
                warn(
                    f"{table.path.name}: left out {table.name(at)}, which flows while nothing is imported. If it "
                    f'is the exports, set {readings.option.name} to "{imports[0] + 1} - {at + 1}".'
                )


def _in_the_same_unit(table: Table, columns: list[int], like: list[int]) -> list[int]:
    unit = units.unit_in(table.headers[like[0]])
    return [at for at in columns if units.unit_in(table.headers[at]) == unit][:MOST_PARTS]
