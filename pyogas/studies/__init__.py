"""Many solves of one network."""

from .capacity import capacity
from .envelope import Envelope, envelope
from .headroom import Headroom, headroom
from .many import solve_many
from .outages import outages
from .sensitivities import sensitivities
from .study import Study

__all__ = [
    "Envelope",
    "Headroom",
    "Study",
    "capacity",
    "envelope",
    "headroom",
    "outages",
    "sensitivities",
    "solve_many",
]
