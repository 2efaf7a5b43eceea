"""Importing this registers the solver "sccg" with Pyomo, as IDAES's `get_solver` needs."""

from __future__ import annotations

import shutil
import sys
import sysconfig
from typing import Any

import pyomo.environ  # noqa: F401 (it registers Pyomo's own solvers)
from pyomo.common import Executable
from pyomo.opt import SolverFactory

from ._core import Error

__all__ = ["executable", "replace_ipopt"]

_OPTIONS_OF_VERSION = (3, 14, 0)


def executable() -> str:
    """The command that was installed with this package, whether or not it is on the `PATH`."""
    found = shutil.which("sccg", path=sysconfig.get_path("scripts")) or shutil.which("sccg")
    if found is None:
        raise Error("the command `sccg` is not on the PATH")
    return found


def replace_ipopt() -> None:
    """From now on, Pyomo runs sccg wherever it would run IPOPT, as within IDAES's models."""
    ipopt = Executable("ipopt")
    ipopt.set_path(executable())
    # To `ipopt_v2` a command is absent unless it has a version of IPOPT, which is kept here.
    interface = sys.modules.get("pyomo.contrib.solver.solvers.ipopt")
    versions = getattr(getattr(interface, "Ipopt", None), "_exe_cache", {})
    versions[ipopt.path()] = _OPTIONS_OF_VERSION


def _solver(**keywords: Any) -> Any:
    return SolverFactory("asl", **{"executable": executable(), "solver": "sccg", **keywords})


SolverFactory.register("sccg", doc="sccg, through the AMPL protocol")(_solver)
