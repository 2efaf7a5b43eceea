"""All that a model is compiled from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from . import _core
from ._arrays import Array, Sparse, box, compressed, fitted_to, interval, numbers
from ._tables import Contents, Table, table


@dataclass
class Fit:
    """A formula to fit. A scale comes with whether the user has typed it."""

    formula: str
    file: str
    filters: list[str]
    sigma: tuple[str, bool] | None
    weight: tuple[str, bool] | None
    loss: str | None


@dataclass
class Constrained:
    formula: str
    constraints: list[str]


@dataclass
class Inputs:
    name: str
    source: str | bytes | Path | Fit | Constrained
    params: list[tuple[str, tuple[int, ...], Array]] = field(default_factory=list)
    bounds: list[tuple[str, Array, Array]] = field(default_factory=list)
    tables: list[tuple[str, Table]] = field(default_factory=list)
    nl_names: tuple[str | None, str | None] = (None, None)
    sparse_params: Sequence[Sparse] = ()

    def with_values(
        self, params: Mapping[str, Any] | None, data: Mapping[str, Any] | None
    ) -> Inputs:
        if params is None and data is None:
            return self
        if not isinstance(data, Mapping | None):
            raise _core.Error("data must give each table by its name, as in data={'obs': frame}")
        tables = [(name, table(own)) for name, own in (data or {}).items()]
        sparse = {name: value for name, value in (params or {}).items() if hasattr(value, "tocsr")}
        dense = ((name, value) for name, value in (params or {}).items() if name not in sparse)
        arrays = {name: numbers(value, f"`{name}`") for name, value in dense}
        shaped = [(name, own.shape, own.ravel()) for name, own in arrays.items()]
        rows = [compressed(name, matrix) for name, matrix in sparse.items()]
        return replace(self, params=shaped, sparse_params=rows, tables=tables)

    def with_bounds(self, bounds: Any) -> Inputs:
        """Later ones replace earlier ones."""
        return self if bounds is None else replace(self, bounds=self.bounds + self._by_name(bounds))

    def _by_name(self, bounds: Any) -> list[tuple[str, Array, Array]]:
        """Positions and shapes are known only to a compiled model, so they cost one."""
        if not isinstance(bounds, Mapping):
            model = _core.Model(self)
            lower, upper = box(bounds, len(model.start()))
            places = {name: model.positions(name) for name in model.declared_names()}
            return [
                (name, lower[at[0] : at[1]], upper[at[0] : at[1]])
                for name, at in places.items()
                if at
            ]
        pairs = {name: interval(pair, f"the bounds of `{name}`") for name, pair in bounds.items()}
        matrices = [(name, side) for name, pair in pairs.items() for side in pair if side.ndim > 1]
        if matrices:
            model = _core.Model(self)
            for name, side in matrices:
                if at := model.positions(name):
                    fitted_to(side, tuple(at[2]), f"a bound of `{name}`")
        return [(name, lower.ravel(), upper.ravel()) for name, (lower, upper) in pairs.items()]

    def with_contents(self, model: _core.Model) -> Inputs:
        """With the files that were read in place of their paths, so that a pickle needs none."""
        read = [(name, Path(file)) for name, file in model.files()]
        contents = [
            (name, Contents(str(path), path.read_bytes())) for name, path in read if path.is_file()
        ]
        inputs = replace(self, tables=[*self.tables, *contents]) if contents else self
        if isinstance(self.source, Path) and self.source.is_file():
            inputs = replace(inputs, source=self.source.read_bytes())
            if self.source.suffix == ".nl":
                names = "\n".join(model.names()), "\n".join(model.constraint_names())
                inputs = replace(inputs, nl_names=names)
        return inputs
