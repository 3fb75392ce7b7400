"""Our speed as a ratio to a rival's in the same run, and the check that both solved the same problem."""

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.report import Report, Row

#: The share by which two bills of one problem may differ.
AGREEMENT = 1e-5


def check_bills(report: Report, work: str, ours: ArrayLike, theirs: ArrayLike) -> float:
    """Gives the largest share by which they differ."""
    difference = float(np.abs(np.asarray(theirs, dtype=float) / ours - 1).max())
    report.check(difference <= AGREEMENT, f"{work}: the bills differ by {difference:.4%}.")
    return difference


def ratio_row(report: Report, work: str, ours_s: float, rival: str, rival_s: float, aim: str) -> Row:
    """An aim such as "≥ 15" is for the rival's time over ours, and one such as "< 2" for ours over the rival's."""
    bound = float(aim[2:])
    if aim.startswith("≥"):
        ratio = rival_s / ours_s
        report.aim(ratio >= bound, f"{work}: {ratio:.1f} times as fast as {rival}, not {bound:g}")
    else:
        ratio = ours_s / rival_s
        report.aim(ratio < bound, f"{work}: {ratio:.1f} times as long as {rival}, not under {bound:g}")
    return {"work": work, "against": rival, "our s": ours_s, "its s": rival_s, "ratio": ratio, "aim": aim}
