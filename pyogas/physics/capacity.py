"""What a valve with a flow coefficient passes, by IEC 60534-2-1:

flow = 31.6·Kv·(1 − x/(3·choke))·√(x·p·ρ) in kg/h, at the inlet's p and ρ, with x = min(1 − p_out/p_in, choke)
"""

from typing import Any

import numpy as np

from ..network import Gas
from .density import density_kg_m3


def capacity_of(gas: Gas, kv_m3_h: Any) -> Any:
    """The C in flow = C·p_in·√(`opening`/z), in kg/s and bar. `z` is the part that depends on pressure."""
    return 31.6 / 3600 * kv_m3_h * density_kg_m3(gas, 1.0, 1.0) ** 0.5


def choke_of(gas: Gas, xt: Any) -> Any:
    """The share of the inlet pressure beyond whose loss no more gas passes."""
    return xt * gas.heat_capacity_ratio / 1.4


def opening(x: Any, choke: Any) -> Any:
    """The x·(1 − x/(3·choke))² of the law above, for an x of at most `choke`."""
    return x * (1 - x / (3 * choke)) ** 2


def opening_slope(x: Any, choke: Any) -> Any:
    return (1 - x / (3 * choke)) * (1 - x / choke)


def most_kg_s(capacity: Any, choke: Any, inlet_bar: Any, outlet_bar: Any, z: Any) -> Any:
    return capacity * inlet_bar * np.sqrt(opening(np.clip(1 - outlet_bar / inlet_bar, 0, choke), choke) / z)
