"""The heat that the HVAC gives the room: from power, energy, or run time and a capacity."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.base.section import number_within
from precool.readers.log.heat_columns import (
    COMPRESSOR_MODE,
    NOT_HEAT,
    POWER_UNITS,
    columns_of_stages,
    heat_columns,
    is_of_schedule,
    run_time_columns,
    says_cooling,
    stage_columns,
)
from precool.readers.log.options import LogOptions
from precool.readers.tables.columns import listed, matching, named_column, stated_unit
from precool.readers.tables.quantities import interval_hours, kilowatts
from precool.readers.tables.table import Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.units import TIME_UNITS

_ELECTRIC = r"elec|strom|compressor|consum"
_LARGEST_CAPACITY_KW = 3000
_FIRST_STAGE_SHARE = 0.7


@dataclass(frozen=True)
class _HeatReader:
    """Turns a log's columns of power, energy or run time into heat."""

    stamps: Stamps
    options: LogOptions
    #: How far indoors is above outdoors, in each row.
    warmer_k: Floats
    #: Beside electricity, run time needs no capacity: it is wanted as a share of full power.
    as_share: bool = False

    @property
    def table(self) -> Table:
        return self.stamps.table

    def by_stages(self, stages: dict[str, dict[int, int]]) -> Floats:
        """Thermal kW from each stage's run time, which includes that of the stages above it."""
        shares = {
            key: {n: self._run_share(at, 1 / 3600) for n, at in of.items()} for key, of in stages.items()
        }
        heat_kw = np.zeros(len(self.table))
        for key, by_stage in shares.items():
            if matching(self.table, COMPRESSOR_MODE):
                by_stage = self._by_mode(key, by_stage)
            running = {stage: share for stage, share in by_stage.items() if (share > 0).any()}
            if running:
                columns = [stages[key][stage] for stage in running]
                added_kw = np.diff(self._capacities(key, columns, max(running)), prepend=0)
                sign = -1 if key == "cooling_capacity_kw" else 1
                heat_kw += sign * sum(added_kw[stage - 1] * share for stage, share in running.items())
        return heat_kw

    def _by_mode(self, key: str, own: dict[int, Floats]) -> dict[int, Floats]:
        """beestat's shares as ecobee's: each with those of the stages above it, and only in its own mode."""
        shares = {stage: np.sum([own[n] for n in own if n >= stage], axis=0) for stage in own}
        if key == "aux_capacity_kw":
            return shares
        modes = np.array(
            [text.lower()[:4] for text in self.table.texts(matching(self.table, COMPRESSOR_MODE)[0])]
        )
        if (unknown := (shares[min(own)] > 0) & ~np.isin(modes, ("cool", "heat"))).any():
            raise self.table.error(
                int(unknown.argmax()),
                'the compressor runs, but its mode is not "cool" or "heat". Correct it.',
            )
        return {stage: share * (modes == key[:4]) for stage, share in shares.items()}

    def of_column(self, column: int, capacity_key: str) -> Floats:
        """Thermal kW, with the sign that the file gives it."""
        table = self.table
        options = self.options
        unit = self.options.option("heat_unit")
        if unit.value is None and (stated := stated_unit(table, column)) not in POWER_UNITS:
            if (share := self.share_if_run_time(column, stated, capacity_key)) is not None:
                return share * (self._capacities(capacity_key, [column], 1)[-1] if (share > 0).any() else 0)
            if stated is None:
                unit = unit._replace(value=self._likely_unit(column))
        if options.cop is None and matching(table, _ELECTRIC, [column]):
            warn(
                f"{table.path.name}: {table.name(column)} seems to be electric power, but was taken as heat. "
                f"For a heat pump or an air conditioner, give {options.name('cop')}."
            )
        return kilowatts(self.stamps, column, unit) * _checked_cop(options)

    def share_if_run_time(self, column: int, unit: str | None, capacity_key: str) -> Floats | None:
        for words, seconds in (TIME_UNITS["s"], TIME_UNITS["min"]):
            if matching(self.table, words, [column]):
                return self._run_share(column, seconds / 3600)
        values = self.table.numbers(column)
        if unit == "%":
            return self._run_share(column, interval_hours(self.stamps) / 100)
        known = values[~np.isnan(values)]
        if (
            unit is None
            and matching(self.table, r"time\b|laufzeit", [column])
            and not 0 < known.max(initial=0) <= 1
        ):
            return self._run_share(column, self._likely_run_hours(column, known.max(initial=0)))
        on_and_off = known.any() and np.isin(known, (0, 1)).all()
        if unit is None and (on_and_off or getattr(self.options, capacity_key) is not None):
            return self._run_share(column, interval_hours(self.stamps))
        return None

    def _likely_run_hours(self, column: int, longest: float) -> float:
        """The hours in a unit of run time: minutes if they fit in a row, else seconds."""
        unit = "minutes" if longest <= 60 * np.median(interval_hours(self.stamps)) else "seconds"
        if longest:
            note(
                f"{self.table.path.name}: took {self.table.name(column)} to be in {unit}. If not, say so in its header."
            )
        return 1 / 60 if unit == "minutes" else 1 / 3600

    def _run_share(self, column: int, hours_per_unit: float | Floats) -> Floats:
        values = self.table.numbers(column)
        hours = interval_hours(self.stamps)
        share = values * hours_per_unit / hours
        if (wild := (share < 0) | (share > 1.1)).any():
            row = int(wild.argmax())
            raise self.table.error(
                row,
                f"{values[row]:g} in {self.table.name(column)} is no run time for a row of {hours[row] * 60:g} "
                f"minutes. Correct it, or if it is power, give {self.options.name('heat_unit')}.",
            )
        return np.asarray(share)

    def _capacities(self, key: str, columns: list[int], stages: int) -> list[float]:
        name = self.options.name(key)
        capacities_kw = checked_capacities(self.options, key)
        if self.as_share:
            capacities_kw = capacities_kw if len(capacities_kw) >= stages else []
            usual = np.linspace(1, _FIRST_STAGE_SHARE, stages)[::-1].tolist()
            return [kw / capacities_kw[-1] for kw in capacities_kw] or usual
        if not capacities_kw:
            raise InputError(
                f"{self.table.path}: {listed(self.table, columns)} holds run time, not heat. Give the heat that "
                f"the equipment moves while it runs with {name}, in kW: a ton is 3.517, and 10,000 Btu/h is 2.93. "
                f"Or give the utility's data with {self.options.name('meter_file')}."
            )
        if len(capacities_kw) < stages:
            raise InputError(
                f"{self.table.path}: stage {stages} runs in {self.table.name(columns[-1])}. Give {name} the "
                "whole capacity at each stage, such as 7,10.5."
            )
        note(
            f"{self.table.path.name}: took the heat as run time in {listed(self.table, columns)} times {name}."
        )
        return capacities_kw

    def _likely_unit(self, column: int) -> str:
        """The unit of a column that names none, from its size: buildings lose from about 20 to 5,000 W/K."""
        table = self.table
        flag = self.options.name("heat_unit")
        sizes = np.abs(table.numbers(column))
        if not (sizes > 0).any():
            return "kW"
        usual_peak = np.quantile(sizes[sizes > 0], 0.95)
        known = ~np.isnan(sizes + self.warmer_k) & (sizes <= 5 * usual_peak)
        loss = sizes[known].sum() / max(np.maximum(np.abs(self.warmer_k[known]), 3).sum(), 1)
        if usual_peak >= 1500 or (usual_peak > 300 and loss > 20):
            unit = "W"
        elif usual_peak < 50 or (usual_peak < 200 and loss < 4):
            unit = "kW"
        else:
            raise InputError(
                f"{table.path}: {table.name(column)} names no unit, and values near {usual_peak:.3g} could be W "
                f"in a small building or kW in a large one. Say which with {flag}: W or kW."
            )
        if matching(table, "energ|consum|usage|verbrauch", [column]):
            unit += "h"
        note(f"{table.path.name}: took {table.name(column)} to be in {unit}. If not, set {flag}.")
        return unit

    def of_schedule(self, column: int) -> Floats:
        """Thermal kW from a file that `schedule` wrote, whose set points tell whether its power heats or cools."""
        table = self.table
        heat_c, cool_c, room_c = (
            table.numbers(matching(table, f"^{name} c$")[0]) for name in ("heat", "cool", "room")
        )
        if self.options.cop is None:
            note(
                f"{table.path.name}: took {table.name(column)} at a COP of 1. If not, set {self.options.name('cop')}."
            )
        # Where the set points meet, the weather tells.
        cools = np.where(cool_c - heat_c > 0.5, 2 * room_c > heat_c + cool_c, self.warmer_k < 0)
        power_kw = self.of_column(column, "cooling_capacity_kw")
        return power_kw if (power_kw < 0).any() else np.where(cools, -power_kw, power_kw)

    def check_sign(self, column: int, heat_kw: Floats) -> None:
        """Refuse, or warn of, heating that runs mostly while it is warmer outdoors. It is likely cooling."""
        if (heat_kw < 0).any() or np.nansum(heat_kw * self.warmer_k) >= 0:
            return
        message = (
            f"{self.table.path}: {self.table.name(column)} is never negative, yet it runs mostly while it is "
            f"warmer outdoors than in. If it cools, name it with {self.options.name('cool')}"
        )
        if self.options.heat is None:
            raise InputError(f"{message}; if it heats, with {self.options.name('heat')}.")
        warn(f"{message}.")


def read_heat(
    stamps: Stamps, free: list[int], options: LogOptions, warmer_k: Floats
) -> tuple[Floats, list[int]]:
    """Thermal kW for each row, negative where it cools, and the columns among `free` that it came from."""
    table = stamps.table
    reader = _HeatReader(stamps, options, warmer_k)
    heat, cool = (named_column(table, options.option(key)) for key in ("heat", "cool"))
    if heat is not None and heat == cool:
        raise InputError(
            f"{options.name('heat')} and {options.name('cool')} name one column. Keep one of them."
        )
    if heat is None and cool is None:
        if stages := stage_columns(table):
            return reader.by_stages(stages), columns_of_stages(stages)
        heat, cool = heat_columns(table, free, options)
    elif (
        heat is not None
        and cool is None
        and says_cooling(table, heat)
        and not (table.numbers(heat) < 0).any()
    ):
        heat, cool = None, heat
    heat_kw: Floats = np.zeros(len(table))
    if cool is not None and options.cool is None:
        note(f"{table.path.name}: took {table.name(cool)} as cooling.")
    if heat is not None and is_of_schedule(table, heat):
        heat_kw = reader.of_schedule(heat)
    elif heat is not None:
        heat_kw = reader.of_column(heat, "heating_capacity_kw")
        if cool is None:
            reader.check_sign(heat, heat_kw)
    if cool is not None:
        cool_kw = reader.of_column(cool, "cooling_capacity_kw")
        heat_kw = heat_kw - (cool_kw if (cool_kw > 0).any() else -cool_kw)
    return heat_kw, [at for at in (heat, cool) if at is not None]


def read_running(
    stamps: Stamps, free: list[int], options: LogOptions, warmer_k: Floats
) -> tuple[Floats, list[int]]:
    """The share of full power in each row, negative where it cools, and its columns, if the log has any."""
    table = stamps.table
    reader = _HeatReader(stamps, options, warmer_k, as_share=True)
    heat, cool = (named_column(table, options.option(key)) for key in ("heat", "cool"))
    if heat is None and cool is None and (stages := stage_columns(table)):
        return reader.by_stages(stages), columns_of_stages(stages)
    free = [at for at in matching(table, "", free, unless=NOT_HEAT) if stated_unit(table, at) in (None, "%")]
    cools = [at for at in free if says_cooling(table, at)]
    heats = [at for at in matching(table, "heat|furnace", free) if at not in cools]
    heats, cools = run_times if any(run_times := run_time_columns(table)) else (heats, cools)
    running = np.zeros(len(table))
    columns: list[int] = []
    for sign, key, named, found in ((-1, "cooling", cool, cools), (1, "heating", heat, heats)):
        for column in found if named is None else [named]:
            share = reader.share_if_run_time(column, stated_unit(table, column), f"{key}_capacity_kw")
            if share is None and named is not None:
                raise InputError(
                    f"{table.path}: beside electricity, {options.name(key[:4])} names run time, but "
                    f"{table.name(column)} holds none. Put sec, min or % in its header."
                )
            if share is not None and np.isfinite(share).any():
                running = running + sign * share
                columns = [*columns, column]
                break
    return running, columns


def checked_capacities(options: LogOptions, key: str) -> list[float]:
    given = getattr(options, key)
    try:
        values = [] if given is None else list(given) if np.iterable(given) else [given]
        capacities_kw = [number_within(value, 0.001, _LARGEST_CAPACITY_KW) for value in values]
    except ValueError as error:
        raise InputError(f"{options.name(key)} {error}, in kW: 10,000 Btu/h is 2.93 kW.") from None
    if capacities_kw != sorted(capacities_kw):
        raise InputError(
            f"{options.name(key)} is the whole capacity at each stage, so give the lowest first."
        )
    return capacities_kw


def _checked_cop(options: LogOptions) -> float:
    try:
        return 1.0 if options.cop is None else number_within(options.cop, 0.01, 100)
    except ValueError as error:
        raise InputError(f"{options.name('cop')} {error}.") from None
