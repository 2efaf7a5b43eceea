"""Type a formula as a paper prints it and get its minimum, with exact derivatives.

>>> import sccg
>>> round(sccg.minimize("100(y - x^2)^2 + (1 - x)^2", x0=[-1.2, 1])["y"], 9)
1.0
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._core import VERSION as __version__
from ._core import Error

__all__ = [
    "Error",
    "Iteration",
    "Model",
    "Result",
    "Warning",
    "__version__",
    "fit",
    "minimize",
    "scipy_method",
]

if TYPE_CHECKING:
    from ._model import Model
    from ._options import Iteration
    from ._result import Result
    from ._scipy import scipy_method
    from ._shortcuts import fit, minimize
    from ._warning import Warning
else:
    # Each is imported when it is first used, so that the command starts without NumPy.
    _MODULES = {
        "Iteration": "_options",
        "Model": "_model",
        "Result": "_result",
        "Warning": "_warning",
        "fit": "_shortcuts",
        "minimize": "_shortcuts",
        "scipy_method": "_scipy",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'sccg' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"sccg.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
