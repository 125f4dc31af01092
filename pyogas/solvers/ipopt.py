"""The plugin `pyogas.ipopt`."""

import re
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pyomo.common.config import ConfigValue, In
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import Availability

from .answer import Answer
from .plugin import Plugin
from .survey import Survey
from .watch import Watch


class Ipopt(Plugin):
    """IPOPT with exact derivatives, for continuous nonlinear models and complementarity conditions"""

    CONFIG = Plugin.CONFIG()
    CONFIG.declare(
        "route", ConfigValue(domain=In(["cyipopt", "casadi"]), description="By default cyipopt, if it is installed.")
    )
    _SUFFIXES = (*Plugin._SUFFIXES, "ipopt_zL_out", "ipopt_zU_out")

    def available(self) -> Availability:
        installed = find_spec("casadi") and find_spec(_route(self.config))
        return Availability.FullLicense if installed else Availability.NotFound

    def _provenance(self, config: Any) -> tuple[str, tuple]:
        if _route(config) == "casadi":
            return "casadi", _bundled_version()
        try:
            import cyipopt
        except ImportError as error:
            raise ApplicationError(
                f'cyipopt cannot be loaded ({error}): run pip install ".[ipopt]" in the clone, or pass route="casadi".'
            ) from error
        return "cyipopt", tuple(cyipopt.IPOPT_VERSION)

    def _solve(self, model: Any, parts: Survey, config: Any, watch: Watch) -> Answer:
        from .nonlinear import NonlinearModel

        options = config.solver_options.value()
        if options.get("nlp_scaling_method") == "user-scaling":
            raise ValueError(
                "pyogas.ipopt does not pass on scaling factors: apply the transformation core.scale_model."
            )
        with ExitStack() as files:
            if path := options.pop("output_file", None):
                watch.streams.append(files.enter_context(open(path, "w", encoding="utf-8")))
                files.callback(watch.streams.pop)
            return NonlinearModel(parts, watch).solve(model, _route(config), options, config.warmstart)


def _route(config: Any) -> str:
    return config.route or ("cyipopt" if find_spec("cyipopt") else "casadi")


@cache
def _bundled_version() -> tuple:
    """The version of the IPOPT inside CasADi, which only its header tells. Empty if there is no header."""
    import casadi

    for header in Path(casadi.__file__).parent.glob("include/coin*/IpoptConfig.h"):
        if version := re.search(r'IPOPT_VERSION\s+"(\d+)\.(\d+)\.(\d+)', header.read_text()):
            return tuple(map(int, version.groups()))
    return ()
