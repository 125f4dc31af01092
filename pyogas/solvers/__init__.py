"""Pyomo solver plugins, registered on import. They know nothing of gas."""

from .clarabel import Clarabel
from .ipopt import Ipopt
from .legacy import register
from .matrix import semidefinite
from .mosek import Mosek

register("pyogas.ipopt", Ipopt)
register("pyogas.clarabel", Clarabel)
register("pyogas.mosek", Mosek)

__all__ = ["semidefinite"]
