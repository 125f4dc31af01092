"""The weight of the gas in a pipe that climbs.

With s = g·rise/a², the balance of momentum integrates to (1 − t)·p_from² − (1 + t)·p_to² = (t/s)·friction, where
t = tanh(s) is the pipe's tilt.
"""

import numpy as np

from ..network import Gas
from ..network.gas import sound_speed_sq

GRAVITY_M_S2 = 9.81


def tilt_of(gas: Gas, rise_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pipe's tilt t, and the factor t/s on its friction."""
    s = GRAVITY_M_S2 * rise_m / sound_speed_sq(gas)
    tilt = np.tanh(s)
    return tilt, np.divide(tilt, s, out=np.ones(len(s)), where=s != 0)
