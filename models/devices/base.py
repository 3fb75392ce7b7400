"""The contract of a device: all that the site, the LP, the blocks and the controller know of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.features import Features
from precool.models.base.section import Section
from precool.models.timeseries.clock import Clock

#: Arrays with a value for each step, by names that carry their unit, such as "battery_kw".
Columns = Mapping[str, Floats]
#: Devices act in this order, so that storage sees all the rest of the meter.
Role = Literal["load", "generation", "storage"]
#: A device this close to a limit, in K, kW or kWh, keeps it: solvers and rounding are no more exact.
LIMIT_TOLERANCE = 1e-4

Power = TypeVar("Power", Floats, Affine)


@dataclass(frozen=True, eq=False)
class Meter(Generic[Power]):
    """What the devices that act earlier leave at the meter, in kW: as numbers, or in a program's variables."""

    consumed_kw: Power
    generated_kw: Power
    grid_kw: Power
    import_limit_kw: float = np.inf
    #: What is consumed whatever the devices do.
    base_kw: Floats | float = 0.0

    @property
    def headroom_kw(self: "Meter[Floats]") -> Floats:
        """What more may be drawn within the import limit."""
        return np.asarray(np.maximum(self.import_limit_kw - self.grid_kw, 0))

    def after(self, role: Role, power_kw: Power) -> "Meter[Power]":
        return Meter(
            self.consumed_kw + power_kw if role == "load" else self.consumed_kw,
            self.generated_kw - power_kw if role == "generation" else self.generated_kw,
            self.grid_kw + power_kw,
            self.import_limit_kw,
            self.base_kw,
        )


@dataclass(frozen=True, eq=False)
class Terms:
    """What a device adds to a program. `Run` has the same for a simulation."""

    power_kw: Affine
    outputs: Mapping[str, Affine]
    shortfall: Affine = field(default_factory=lambda: Affine.known(0))
    costs: Mapping[str, Affine] = field(default_factory=dict)
    #: Settles ties, in kWh at a typical price. It must be far too small to outweigh a price.
    preference: Affine = field(default_factory=lambda: Affine.known(0))
    #: From `Assembly.add_start`, and the same state after the last step. Blocks are linked by these.
    ends: tuple[Affine, Affine] | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """What a device did in the simulator."""

    power_kw: Floats  # drawn at the meter
    outputs: Columns
    final_state: Floats = field(default_factory=lambda: np.zeros(0))
    shortfall: Floats = field(default_factory=lambda: np.zeros(0))  # each step's, in `shortfall_unit`
    costs: Mapping[str, float] = field(default_factory=dict)  # dollars off the bill, such as "wear_cost"


class Device(ABC):
    """A frozen dataclass, in which each array but `initial_state` has one value for each step.

    One that has a field `name` takes the name of its table in the scenario, so a site may hold several of its
    class. Its commands and outputs must then be named after it.
    """

    role: ClassVar[Role] = "load"
    shortfall_unit: ClassVar[str] = "kWh"
    #: The keys of its table that its equations read by `Assembly.value_of`, so that a variable may stand for them.
    input_keys: ClassVar[tuple[str, ...]] = ()
    #: A calm plan minds a change of 1 kW in its commands as much as a change of this many K in the room.
    change_weight_k_kw: ClassVar[float] = 0.0

    name: str
    initial_state: Floats

    @property
    def command_keys(self) -> tuple[str, ...]:
        """What it is told in each step. Unless it has its own `commands_for`, these are among its outputs."""
        return (f"{self.name}_kw",)

    @property
    def reading_key(self) -> str | None:
        """The output that a controller may be given as a measurement of its state."""
        return None

    @property
    def features(self) -> Features:
        """Those of its features that some methods cannot take. `models/base/features.py` explains them."""
        return {}

    @abstractmethod
    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        """Add its variables and rows. If `soft` it may fall short, and some solution must then always exist."""

    @property
    @abstractmethod
    def power_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that it can draw in each step."""

    @abstractmethod
    def baseline(self, meter: Meter[Floats]) -> Columns:
        """The commands under which it does what it would when left alone."""

    @abstractmethod
    def simulate(self, commands: Columns, meter: Meter[Floats]) -> Run:
        """Follow any commands as far as it physically can."""

    def commands_for(self, outputs: Columns) -> Columns:
        """The commands that bring about the outputs of a solved program."""
        return {key: outputs[key] for key in self.command_keys}

    def during(self, steps: slice, initial_state: Floats) -> Self:
        """A part of the horizon, begun in the given state."""
        part: Self = sliced(self, steps, initial_state=initial_state)
        return part

    def observed(self, run: Run | None, reading: float) -> Floats:
        """Its state, given a measurement and what it is thought to have done since the last one."""
        return np.array([reading])

    @property
    def can_waste(self) -> bool:
        """Whether its equations have a pair that `require_either` must keep apart where consumption pays."""
        return False

    @property
    def shortfall_worth_kwh(self) -> float:
        """Roughly the most kWh that one unit of shortfall could save. It scales the shortfall's penalty."""
        return 1.0

    def explain_shortfall(self, run: Run, step: int) -> str:
        """For a warning: which limit it misses in this step, and why."""
        return "it cannot do all that is asked of it"

    @property
    def is_linear(self) -> bool:
        """Whether its equations are linear. If not, the LP solves a sequence of its `linearised` copies."""
        return True

    def linearised(self, outputs: Columns, reach: float = np.inf) -> Self:
        """A linear device that follows this one near these outputs, and stays within `reach` of them."""
        return self


class DeviceSection(Section, ABC):
    """A table that adds a device. A `Scenario`, or a subclass of it, needs only a field that holds it."""

    @abstractmethod
    def device(self, clock: Clock) -> Device:
        """The device on these steps, with the rules for the horizon's end in the last of them."""


def sliced(device: Any, steps: slice, **changes: Any) -> Any:
    """A copy of a dataclass with each of its arrays cut to these steps, and with these fields replaced."""
    values = ((name, getattr(device, name)) for name in device.__match_args__)
    parts = {name: value[steps] if isinstance(value, np.ndarray) else value for name, value in values}
    return type(device)(**parts | changes)


def beyond(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """How far each is outside its limits, where that is more than rounding."""
    distance = np.maximum(lower - values, values - upper)
    return np.where(distance > LIMIT_TOLERANCE, distance, 0.0)
