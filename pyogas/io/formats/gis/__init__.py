"""GeoPackage, GeoJSON and shapefiles. The other modules here need the extra `gis`, and are imported when used."""

from importlib.util import find_spec
from pathlib import Path

from ....network import Gas, Network
from ... import files

SUFFIXES = (".gpkg", ".geojson", ".shp")
SNAP_M, ATTACH_M = 0.5, 25.0


def require_geopandas() -> None:
    if not find_spec("geopandas"):
        raise ImportError('GIS files need geopandas. In the clone of pyogas, run: pip install ".[gis]"')


def is_gis(path: Path) -> bool:
    """Whether it names such a file, which need not exist. GeoJSON may also end in .json."""
    if files.suffix(path) == ".json" and path.is_file():
        with files.accessing("read"), path.open("rb") as file:
            start = file.read(4096)
        return (b'"FeatureCollection"' in start or b'"features"' in start) and b'"_module"' not in start
    return files.suffix(path) in SUFFIXES and not path.is_dir()


def read(
    path: Path,
    check: bool,
    *,
    snap_m: float = SNAP_M,
    attach_m: float | None = None,
    crs: object = None,
    layers: dict[str, str | None] | None = None,
    columns: dict[str, str | None] | None = None,
    gas: Gas | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    pressures: str | None = None,
    volumes: str | None = None,
) -> Network:
    """`pyogas.read` describes the keywords."""
    require_geopandas()
    from .network import Options, read_network

    options = Options(snap_m, attach_m, crs, layers or {}, columns, gas, encoding, decimal, pressures, volumes)
    return read_network(path, check, options)
