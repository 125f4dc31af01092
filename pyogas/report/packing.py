"""Tables of numbers, small enough to go into a page. `page.js` unpacks them."""

import zlib
from base64 import b64encode
from typing import Any

import numpy as np

MOST_BYTES = 12_000_000
# The digits of pressure and of flow, and the decimals of velocity. The first is for few cells.
_PRECISIONS = (5, 5, 4), (4, 3, 2), (3, 3, 1), (3, 2, 1), (2, 2, 1), (1, 1, 0)
_FEW_CELLS = 500_000


def pack(values: np.ndarray, decimals: np.ndarray) -> dict[str, Any]:
    """Each column is rounded to its decimals, and counted in such steps from its least. A code of 0 is NaN.

    The codes' low bytes come first and then their higher ones, column by column, which compresses best.
    """
    steps = np.round(np.where(np.isfinite(values), values, np.nan) * 10.0**decimals)
    least = np.nan_to_num(np.fmin.reduce(steps, axis=0))
    codes = np.nan_to_num(steps - least + 1).astype("<u4").T.ravel()
    planes = codes.view(np.uint8).reshape(-1, 4).T[: max((int(codes.max(initial=0)).bit_length() + 7) // 8, 1)]
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)  # Only runs of one byte repeat.
    packed = b64encode(deflate.compress(planes.tobytes()) + deflate.flush()).decode()
    return {"least": least.tolist(), "decimals": decimals.astype(int).tolist(), "planes": len(planes), "bytes": packed}


def _decimals(size: np.ndarray, digits: int) -> np.ndarray:
    """Those that show so many digits of a number of this size."""
    return digits - 1 - np.floor(np.log10(np.clip(np.nan_to_num(size, posinf=0), 1e-12, None)))


def pack_fields(fields: dict[str, np.ndarray]) -> dict[str, dict[str, Any]]:
    """With as many digits as fit. Those of a pressure count from its span, so that a small drop still shows."""
    sizes = {name: np.fmax.reduce(abs(values * 1.0), axis=0) for name, values in fields.items()}
    span = np.fmax.reduce(fields["pressure"], axis=0) - np.fmin.reduce(fields["pressure"], axis=0)
    for digits, flow_digits, most_decimals in _PRECISIONS[
        sum(values.size for values in fields.values()) > _FEW_CELLS :
    ]:
        decimals = {
            "pressure": np.minimum(_decimals(span, digits), _decimals(sizes["pressure"], 6).clip(max=9)),
            "flow": _decimals(np.fmax(sizes["flow"], 1e-6 * np.nanmax(sizes["flow"], initial=0)), flow_digits).clip(
                max=9
            ),
            "velocity": np.minimum(_decimals(sizes["velocity"], flow_digits), most_decimals),
            "broken": np.zeros(len(sizes["broken"])),
        }
        packed = {name: pack(values, decimals[name]) for name, values in fields.items()}
        if sum(len(each["bytes"]) for each in packed.values()) <= MOST_BYTES:
            break
    return packed
