"""How far a fit's parameters may be from the truth.

A simulation's errors last for hours or days, so the usual formula, which takes them as independent, is far too
sure. The jackknife asks instead how the answer moves when a whole block of the log is left out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.fit.heat.search import TriedBuilding

#: Numbers of blocks, each with the 97.5% point of Student's t for it.
_BLOCKS = {4: 3.182, 8: 2.365}
_NORMAL_POINT = 1.96
_NUDGE = 1e-4


def unknowns(trial: TriedBuilding) -> Floats:
    """All that a fit seeks: the searched point, and then the linear coefficients."""
    return np.append(trial.point, trial.weights)


def margins(trial: TriedBuilding, figures: Callable[[Floats], Floats]) -> Floats:
    """Half the width of the 95% interval of each figure, which is a function of the `unknowns`."""
    centre = unknowns(trial)
    nudges = _NUDGE * np.append(np.ones(trial.point.size), [trial.weights[0] or 1, 1, 1])
    slopes = np.array([(figures(centre + nudge) - figures(centre)) for nudge in np.diag(nudges)]).T / nudges
    jacobian = _jacobian(trial)
    misfit = trial.misfit()
    sizes = np.linalg.norm(jacobian, axis=0)
    sizes[sizes == 0] = np.inf
    jacobian = jacobian / sizes
    slopes = slopes / sizes
    information = jacobian.T @ jacobian + 1e-13 * np.eye(centre.size)
    readings = trial.steps.positions.size
    noise_k = trial.noise_k * np.sqrt(readings / max(readings - centre.size - 2, 1))
    widths = [_NORMAL_POINT * noise_k * np.sqrt(np.diag(slopes @ np.linalg.solve(information, slopes.T)))]
    for blocks, point in _BLOCKS.items():
        moves = [
            np.linalg.solve(information - jacobian[rows].T @ jacobian[rows], jacobian[rows].T @ misfit[rows])
            for rows in np.array_split(np.arange(readings), blocks)
        ]
        widths.append(point * np.sqrt(blocks - 1) * np.std(np.array(moves) @ slopes.T, axis=0))
    return np.asarray(np.max(widths, axis=0))


def _jacobian(trial: TriedBuilding) -> Floats:
    """The derivatives of the misfit by the unknowns."""
    moved = [
        replace(trial, point=trial.point + nudge).misfit(trial.weights) - trial.misfit()
        for nudge in _NUDGE * np.eye(trial.point.size)
    ]
    return np.hstack([np.array(moved).T / _NUDGE, -trial.system[:, 1:]])
