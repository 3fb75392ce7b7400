"""About how much memory a solve takes, so that one which cannot fit is refused before it starts."""

from precool.models.memory import require_memory
from precool.models.problem import Problem

#: Bytes for each step: in any case, for each state of the building, and for each other device. They are the growth of
#: the process's peak with the horizon, in five-minute steps.
_DIRECT_LP = (2600, 650, 2100)
_BYTES_A_STEP = {
    "auto": _DIRECT_LP,
    "piqp": _DIRECT_LP,
    "riccati": (1300, 30, 0),
    "pyomo": (50_000, 0, 0),
    "dp": (5700, 0, 0),
    "dp-printed": (5700, 0, 0),
    "nlp": (3600, 0, 0),
    "programme": _DIRECT_LP,  # which it is measured against
}


def require_room(problem: Problem, way: str) -> None:
    """`way` is a method or a solver. One that takes little is not listed."""
    always, a_state, a_device = _BYTES_A_STEP.get(way, (0, 0, 0))
    house = problem.house
    require_memory(
        house.steps * (always + a_state * house.system.states + a_device * (len(problem.devices) - 1)),
        f"Solving {house.steps:,} steps",
        "Lower horizon.days or raise horizon.step_minutes.",
    )
