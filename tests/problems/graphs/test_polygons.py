"""Graphs from polygons. The maps are simulated."""

import json
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bench.fitting.inputs import prepare_input
from problems.errors import InputError, InputWarning

shapely, pyogrio = pytest.importorskip("shapely"), pytest.importorskip("pyogrio")
pytestmark = [pytest.mark.stack, pytest.mark.filterwarnings("error::problems.errors.InputWarning")]

FILES = Path(__file__).parents[2] / "simulated"
ROW = [shapely.box(x, 0, x + 1, 1) for x in range(3)]


def model_on(graph, regions, call="icar", **options):
    data = {"y": np.arange(len(regions)), "region": list(regions)}
    return prepare_input(f"y ~ {call}(region)", data, "poisson", graph=graph, **options).model


def edges(model):
    (term,) = model.terms
    return " ".join(f"{term.levels[a]}-{term.levels[b]}" for a, b in term.edges)


def write(path, shapes, layer=None, **fields):
    values = [np.array(each, dtype=object if isinstance(each[0], str) else None) for each in fields.values()]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes),
        values,
        list(fields),
        layer=layer,
        geometry_type=kind,
        crs="EPSG:4326",
    )
    return path


def area(ring):
    return (ring[:-1, 0] @ ring[1:, 1] - ring[:-1, 1] @ ring[1:, 0]) / 2


@pytest.mark.parametrize("call", ["icar", "bym2"])
def test_regions_that_touch_at_a_side_or_a_corner_are_neighbours(call):
    data = pd.read_csv(FILES / "map.csv")
    column, row = np.arange(42) % 7, np.arange(42) // 7
    pairs = np.argwhere((abs(column - column[:, None]) <= 1) & (abs(row - row[:, None]) <= 1)) + 1
    model = model_on(FILES / "map.geojson", data["region"], call)
    assert model.fingerprint == model_on(pairs, data["region"], call).fingerprint
    (term,) = model.terms
    assert (len(term.levels), len(term.edges)) == (42, 131)
    np.testing.assert_allclose(term.coordinates, data[["lon", "lat"]])
    np.testing.assert_allclose([ring[:-1].mean(axis=0) for (ring,) in term.outlines], data[["lon", "lat"]])


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.geojson", "map.zip"])
def test_each_format_with_the_attribute_that_holds_the_datas_regions(tmp_path, name):
    path = tmp_path / name.replace("zip", "shp")
    write(path, ROW, AREA=[1.0, 1.0, 1.0], NAME=["Zürich", "Uri", "Bern"], CODE=["007", "008", "009"])
    if name == "map.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in ("shp", "shx", "dbf", "cpg"):
                archive.write(tmp_path / f"map.{part}", f"maps/map.{part}")
    model = model_on(tmp_path / name, ["Bern", "Uri", "Zürich"])
    assert edges(model) == "Bern-Uri Uri-Zürich"
    assert model.terms[0].coordinates[:, 0].tolist() == [2.5, 1.5, 0.5]
    assert f"attribute 'NAME' of {name}" in model.notes[0]
    assert edges(model_on(tmp_path / name, [9, 8, 7])) == "7-8 8-9"


def test_holes_parts_and_repeats():
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    beyond = shapely.MultiPolygon([shapely.box(3 + 1e-9, 0, 4, 1), shapely.box(8, 8, 9, 9)])
    shapes = [
        ring,
        shapely.box(1, 1, 2, 2, ccw=False),
        beyond,
        shapely.box(9, 9, 10, 10),
        ring,
        shapely.box(5, 5, 6, 6),
    ]
    model = model_on(pd.DataFrame({"region": list("abcdab"), "geometry": shapes}), "abcd")
    assert edges(model) == "a-b a-c c-d"
    areas = [[round(area(ring)) for ring in outline] for outline in model.terms[0].outlines]
    assert areas == [[9, -1], [1, 1], [1, 1], [1]]


def test_features_without_a_shape_or_a_name_and_one_that_crosses_itself():
    bow_tie = shapely.Polygon([(3, 0), (4, 1), (4, 0), (3, 1)])
    frame = pd.DataFrame(
        {"region": ["a", "b", "c", "d", "e", None], "geometry": [*ROW, bow_tie, None, ROW[0]]}
    )
    with pytest.warns(InputWarning) as caught:
        model = model_on(frame, "abcde")
    assert edges(model) == "a-b b-c c-d"
    for warning, words in zip(
        caught, ("Feature 5 .* no shape", "left out", "by themselves: 'e'"), strict=True
    ):
        assert re.search(words, str(warning.message))
    assert [len(outline) for outline in model.terms[0].outlines] == [1, 1, 1, 2, 0]


def test_which_attribute_names_the_regions():
    frame = pd.DataFrame({"FID": [1, 2, 3], "rank": [2, 1, 3], "geometry": ROW})
    with pytest.raises(InputError, match=r"'FID', 'rank' .* for different polygons"):
        model_on(frame, [1, 2, 3])
    assert edges(model_on(frame.rename(columns={"rank": "REGION"}), [1, 2, 3])) == "1-2 1-3"
    with pytest.raises(InputError, match=r"No attribute .* FID \('1'\), rank \('2'\)"):
        model_on(frame, "abc")
    with pytest.warns(InputWarning, match="taken to number its features"):
        assert edges(model_on(frame[["geometry"]], [1, 2, 3])) == "1-2 2-3"


def test_a_features_own_id_names_it(tmp_path):
    features = [
        {"type": "Feature", "id": n, "geometry": s.__geo_interface__}
        for n, s in zip((20, 10, 30), ROW, strict=True)
    ]
    (tmp_path / "map.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features}), "utf-16"
    )
    assert edges(model_on(tmp_path / "map.json", [10, 20, 30])) == "10-20 10-30"


def test_layers(tmp_path):
    path = write(tmp_path / "map.gpkg", shapely.centroid(ROW), "towns", region=list("abc"))
    with pytest.raises(InputError, match=r"Feature 1 .* is a Point"):
        model_on(path, "abc")
    assert edges(model_on(write(path, ROW, "old", region=list("abc")), "abc")) == "a-b b-c"
    with pytest.raises(InputError, match=r"'new'.* Choose one with --graph-sheet"):
        model_on(write(path, ROW, "new", region=list("bac")), "abc")
    assert edges(model_on(path, "abc", graph_read={"sheet": "new"})) == "a-b a-c"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"type": "FeatureCollection", "features": [', "not valid JSON"),
        (b'{"type": "Topology"}', "not a GeoJSON FeatureCollection"),
        (b'{"type": "FeatureCollection", "features": []}', "has no polygons"),
        (b"SQLite format 3\0" + bytes(200), "cannot be read as polygons"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "map.dat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        model_on(tmp_path / "map.dat", "abc")


def test_a_shapefile_needs_its_parts(tmp_path):
    path = write(tmp_path / "map.shp", ROW, region=list("abc"))
    with pytest.raises(InputError, match=r"ends in \.shp"):
        model_on(tmp_path / "map.dbf", "abc")
    (tmp_path / "map.dbf").unlink()
    with pytest.raises(InputError, match=r"needs map\.dbf beside it"):
        model_on(path, "abc")


def test_without_the_libraries_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"pip install 'glmmbench\[maps\]'"):
        model_on(FILES / "map.geojson", [1, 2, 3])
