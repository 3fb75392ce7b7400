"""What the problem is. Its public names serve a Pyomo study, or a method of your own."""

from typing import TYPE_CHECKING

from precool.models.exports import lazy_names

if TYPE_CHECKING:
    from precool.models.bill_equations import bill_block
    from precool.models.building import LinearSystem
    from precool.models.house import House
    from precool.models.house_equations import house_block, house_frame
    from precool.models.problem import house_arrays
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "precool.models.bill_equations": "bill_block",
            "precool.models.building": "LinearSystem",
            "precool.models.house": "House",
            "precool.models.house_equations": "house_block house_frame",
            "precool.models.problem": "house_arrays",
        },
    )

__all__ = ["House", "LinearSystem", "bill_block", "house_arrays", "house_block", "house_frame"]
