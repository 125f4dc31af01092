"""The tables, their one schema, the checks and the gas."""

from .arrays import Snapshot, Table
from .checks import snapshot
from .errors import Fault, InputError
from .gas import Gas
from .network import Network

__all__ = ["Fault", "Gas", "InputError", "Network", "Snapshot", "Table", "snapshot"]
