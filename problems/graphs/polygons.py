"""Graphs from polygons, in which regions that touch are neighbours. Shapely and pyogrio are optional."""

import importlib
import io
import json
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from problems.errors import InputError
from problems.graphs.graph import Graph, Outline, graph_of, numbered
from problems.tables import ReadOptions, Table
from problems.tables.cells import fold, listed, warn
from problems.tables.options import option

_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg", ".shx")
_GAP = 1e-7  # of the map's extent: a border that two regions store with different rounding still joins them


def map_dataset(data: bytes, file: Path) -> str | None:
    """GDAL's name for a file if it is a GeoPackage, or a shapefile, which may be zipped."""
    if file.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError(f"{file.name} is one part of a shapefile. Give the part that ends in .shp.")
    if data.startswith((_SHAPEFILE, _GEOPACKAGE)):
        beside = {other.name.lower() for other in file.absolute().parent.iterdir()}
        for suffix in (".shx", ".dbf") if data.startswith(_SHAPEFILE) else ():
            if file.with_suffix(suffix).name.lower() not in beside:
                raise InputError(
                    f"The shapefile {file.name} needs {file.with_suffix(suffix).name} beside it."
                )
        return str(file.absolute())
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None
    shapes = [name for name in members if name.lower().endswith(".shp") and not name.startswith("__MACOSX")]
    if len(shapes) > 1:
        raise InputError(
            f"{file.name} holds the shapefiles {listed(shapes)}. Unpack it, and give one of them."
        )
    return f"/vsizip/{{{file.absolute()}}}/{shapes[0]}" if shapes else None


def read_geojson(text: str, source: str, options: ReadOptions) -> Graph:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is taken as GeoJSON, but is not valid JSON: {error}.") from None
    is_collection = isinstance(document, dict) and document.get("type") == "FeatureCollection"
    if not is_collection or not isinstance(document.get("features"), list):
        raise InputError(
            f"{source} is JSON, but not a GeoJSON FeatureCollection with a feature for each region."
        )
    features = [_plain_feature(feature) for feature in document["features"] if isinstance(feature, dict)]
    plain = json.dumps({"type": "FeatureCollection", "name": "regions", "features": features})
    return read_polygons(plain.encode(), source, replace(options, encoding=None, sheet=None))


def _plain_feature(feature: dict[str, Any]) -> dict[str, Any]:
    """Its id becomes a property, which GDAL would hide if it is a number. A `crs` may be a link to fetch, and goes."""
    properties, geometry = feature.get("properties"), feature.get("geometry")
    own = {"id": feature["id"]} if "id" in feature else {}
    if isinstance(geometry, dict):
        geometry = {key: value for key, value in geometry.items() if key != "crs"}
    properties = own | properties if isinstance(properties, dict) else own
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def read_polygons(dataset: str | bytes, source: str, options: ReadOptions) -> Graph:
    """`dataset` is a name from `map_dataset`, or GeoJSON. The option `sheet` chooses among layers."""
    pyogrio, shapely = _library("pyogrio", source), _library("shapely", source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on what it has mended
            layers = pyogrio.list_layers(dataset).tolist()
            layer = _layer(layers, options.sheet, source)
            about, _, shapes, fields = pyogrio.raw.read(
                dataset, layer=layer, encoding=options.encoding, force_2d=True, datetime_as_string=True
            )
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{source} cannot be read as polygons. It may be damaged: {error}") from None
    attributes = Table.from_columns(dict(zip(about["fields"], fields, strict=True)), source)
    return graph_of_polygons(geometries, attributes)


def graph_of_geoframe(frame: Any) -> Graph:
    """From a GeoDataFrame, or any data frame with a column `geometry` of Shapely's polygons."""
    attributes = Table.from_frame(frame.drop(columns=frame.geometry.name), "the graph's data frame")
    geometries = frame.geometry.to_numpy()
    if not _library("shapely", attributes.source).is_valid_input(geometries).all():
        raise InputError(
            f"The column {frame.geometry.name!r} of {attributes.source} must hold Shapely's polygons."
        )
    return graph_of_polygons(geometries, attributes)


def graph_of_polygons(geometries: np.ndarray, attributes: Table) -> Graph:
    """Features are numbered in order, and are neighbours if they share any point, even a corner, or overlap.

    `geometries` has the shape (features,), with None for one that has no shape.
    """
    source = attributes.source
    shapely = _library("shapely", source)
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    if (others := np.flatnonzero((dimensions == 0) | (dimensions == 1))).size:
        raise InputError(
            f"Feature {others[0] + 1} of {source} is a {geometries[others[0]].geom_type}, and a region must be a "
            "polygon. For points, put their coordinates in the data and give a cutoff."
        )
    if not (dimensions == 2).any():
        raise InputError(f"{source} has no polygons.")
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f"A polygon of {source} has a coordinate that is not a finite number.")
    if (shapeless := np.flatnonzero(dimensions < 0)).size:
        warn(
            f"Feature {shapeless[0] + 1} of {source} has no shape, or one that cannot be read, so it has no neighbours "
            f"({shapeless.size:,} such features in all)."
        )
    valid = shapely.make_valid(geometries)
    extent = np.ptp(shapely.total_bounds(valid).reshape(2, 2), axis=0).max()
    pairs = shapely.STRtree(valid).query(valid, "dwithin", distance=_GAP * extent).T
    graph = graph_of(numbered(len(valid)), pairs, lists_all_regions=True, source=source)
    outlines = tuple(_outline(shape) for shape in shapely.orient_polygons(valid))
    return replace(graph, outlines=outlines, attributes=attributes)


def _outline(shape: Any) -> Outline:
    if hasattr(shape, "geoms"):
        return tuple(ring for part in shape.geoms for ring in _outline(part))
    if not hasattr(shape, "exterior") or shape.is_empty:  # mending a polygon can leave a line over
        return ()
    return tuple(np.array(ring.coords)[:, :2] for ring in (shape.exterior, *shape.interiors))


def _layer(layers: list[list[str | None]], wanted: str | int | None, source: str) -> str:
    """The layer that was asked for, by name or from 1, or else the only one that may hold polygons."""
    names = [str(name) for name, kind in layers if kind is not None]
    if wanted is None:
        found = [
            str(name) for name, kind in layers if kind and not ("Point" in kind or "Line" in kind)
        ] or names[:1]
    else:
        found = [name for name in names if fold(name) == fold(str(wanted))]
        found = found or [name for place, name in enumerate(names, 1) if str(place) == str(wanted)]
    if not names:
        raise InputError(f"{source} has no polygons.")
    if len(found) != 1:
        raise InputError(f"{source} has the layers {listed(names)}. Choose one with {option('sheet')}.")
    return found[0]


def _library(name: str, source: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"Reading the polygons of {source} needs {name}. Install it with: pip install 'glmmbench[maps]'"
        ) from None
