"""The cheapest comfortable thermostat schedule, and the prices that bring it about.

The public names are those in `__all__` here, in `precool.models` and in `precool.dp`.
"""

from typing import Any

import lazy_loader

from precool.models.base.file_keys import read_files_with

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _read_file(*arguments: Any) -> tuple[Any, ...]:
    from precool.readers.scenario import read_file

    return read_file(*arguments)


# Importing any part of the package runs this, so a scenario that was unpickled can read files too.
read_files_with(_read_file)
