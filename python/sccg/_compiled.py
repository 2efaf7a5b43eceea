"""A compiled model, which pickles as its inputs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, fitted_to, numbers
from ._inputs import Inputs
from ._warning import warn


class Compiled:
    def __init__(self, inputs: Inputs) -> None:
        self.core = _core.Model(inputs)
        self.inputs = inputs.with_contents(self.core)
        warn(self.core.warnings())

    @cached_property
    def core(self) -> _core.Model:
        """Out of a pickle, it is compiled when it is first used."""
        return _core.Model(self.inputs)

    def __getstate__(self) -> dict[str, Inputs]:
        return {"inputs": self.inputs}

    def listed(self) -> str:
        names = self.core.declared_names()
        return ", ".join(names[:12]) + (", …" if len(names) > 12 else "")

    def point(self, values: Any, what: str, others: Array) -> Array:
        """From numbers in order, one for all, or names. Those not named keep their `others`."""
        if not hasattr(values, "keys") or _is_unlabelled(values):
            array = _not_nan(values, what)
            if array.ndim > 0 and array.size != others.size:
                raise _core.Error(
                    f"{what} has {array.size} numbers, but the model has {others.size} "
                    f"variables: {self.listed()}"
                )
            if array.squeeze().ndim > 1:
                whole = self.core.positions(self.core.declared_names()[0])
                is_one_array = whole is not None and whole[1] == others.size
                fitted_to(array, tuple(whole[2]) if whole and is_one_array else others.shape, what)
            others[:] = array.ravel()
            return others
        for name in values.keys():  # noqa: SIM118 (a pandas Series iterates over its values)
            found = self.core.positions(str(name))
            if found is None:
                raise _core.Error(
                    f"in {what}: there is no variable `{name}`; the model has {self.listed()}"
                )
            start, stop, shape = found
            label = f"`{name}` in {what}"
            others[start:stop] = fitted_to(_not_nan(values[name], label), tuple(shape), label)
        return others


def _is_unlabelled(values: Any) -> bool:
    """A pandas Series whose index is numbers."""
    return hasattr(values, "index") and not any(isinstance(key, str) for key in values.index)


def _not_nan(values: Any, what: str) -> Array:
    array = numbers(values, what)
    if np.count_nonzero(np.isnan(array)):
        raise _core.Error(f"{what} has a value that is not a number")
    return array
