"""Time: linepack, simulated with a proof and optimised in Pyomo.

`GasDynamicsBlock` is imported from `block`, so that a simulation does not load Pyomo.
"""

from .envelope import RunEnvelope, simulate_envelope
from .run import Run
from .simulation import simulate

__all__ = ["Run", "RunEnvelope", "simulate", "simulate_envelope"]
