"""A first guess at a house, from its floor area and how it is built.

The figures are those that `precool fit --electric` finds in a summer fortnight of three sample houses of NREL's
simulator OCHRE, with the sun averaged over the day. They hold beside a COP of 3 at 35 °C. The cooling capacities
are those of the units that were simulated.
"""

import re
from dataclasses import dataclass, replace

from precool.models.base.errors import InputError, suggestion

_M2_A_FT2 = 0.09290304
_SMALLEST_M2, _LARGEST_M2 = 15, 2000
_AREA = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?) *(?:(m2|m²|sq\.? ?m)|ft2|ft²|sq\.? ?ft\.?|sf)", re.IGNORECASE)


@dataclass(frozen=True)
class SampleHouse:
    about: str
    area_m2: float
    heat_loss_w_k: float
    air_capacity_kwh_k: float
    mass_capacity_kwh_k: tuple[float, ...]
    mass_outdoor_share: tuple[float, ...]
    mass_gain_share: tuple[float, ...]
    solar_aperture_m2: float
    cooling_capacity_kw: float
    cooling_cop_per_room_k: float

    def of_area(self, area_m2: float) -> "SampleHouse":
        factor = area_m2 / self.area_m2
        scaled = ("heat_loss_w_k", "air_capacity_kwh_k", "solar_aperture_m2", "cooling_capacity_kw")
        return replace(
            self,
            area_m2=area_m2,
            mass_capacity_kwh_k=tuple(factor * each for each in self.mass_capacity_kwh_k),
            **{name: factor * getattr(self, name) for name in scaled},
        )


_FRAME = SampleHouse(
    about="wood frame over a crawl space",
    area_m2=158,
    heat_loss_w_k=241,
    air_capacity_kwh_k=0.9,
    mass_capacity_kwh_k=(0.49, 2.05, 2.76),
    mass_outdoor_share=(0.2, 0.23, 0.34),
    mass_gain_share=(0.24, 0.49, 0.14),
    solar_aperture_m2=2.3,
    cooling_capacity_kw=12.3,
    cooling_cop_per_room_k=0.031,
)
CONSTRUCTIONS = {
    "frame": _FRAME,
    # The same house after a retrofit. Its own log was too humid to tell the mass, so it has that of `frame`.
    "tight-frame": replace(
        _FRAME, about="wood frame, sealed and insulated", heat_loss_w_k=131, cooling_capacity_kw=8.8
    ),
    "block": SampleHouse(
        about="bare concrete block on a carpeted slab",
        area_m2=111,
        heat_loss_w_k=199,
        air_capacity_kwh_k=0.6,
        mass_capacity_kwh_k=(0.27, 0.43, 4.55),
        mass_outdoor_share=(0.13, 0.13, 0.61),
        mass_gain_share=(0.21, 0.4, 0.24),
        solar_aperture_m2=0.8,
        cooling_capacity_kw=12.3,
        cooling_cop_per_room_k=0.022,
    ),
}


def sample_house(construction: str) -> SampleHouse:
    if construction.lower() not in CONSTRUCTIONS:
        raise InputError(
            f"No construction is named {construction}. {suggestion(construction, CONSTRUCTIONS)}"
        )
    return CONSTRUCTIONS[construction.lower()]


def floor_area(text: str) -> tuple[float, bool]:
    """The area in m² that a text such as "1700ft2" gives, and whether the text was in square feet."""
    if not (match := _AREA.fullmatch(text.strip())):
        raise InputError(f"--area must be a number and its unit, such as 160m2 or 1700ft2, but is {text}.")
    in_feet = match[2] is None
    area_m2 = float(match[1].replace(",", "")) * (_M2_A_FT2 if in_feet else 1)
    if not _SMALLEST_M2 <= area_m2 <= _LARGEST_M2:
        raise InputError(
            f"--area is {area_m2:,.0f} m², but must be from {_SMALLEST_M2} to {_LARGEST_M2:,} m². Check its unit."
        )
    return area_m2, in_feet
