"""Pyomo must find the command of the package under test, whether or not that is activated."""

import os
import sysconfig

os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
