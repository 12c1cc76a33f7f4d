"""GeoTIFF covariates, masks and label images."""

import numpy as np
import pyproj
import pytest
import rasterio
from PIL import Image
from scipy.ndimage import gaussian_filter

import dppstat as dpp
from dppstat.io import limits

UTM, NORTH_UP = "EPSG:32633", rasterio.Affine(10, 0, 5e5, 0, -10, 6e6)
MASK = np.array([[1, 1, 1, 0, 0], [1, 0, 1, 0, 1], [1, 1, 1, 0, 0]], dtype=bool)


@pytest.fixture
def geotiff(tmp_path):
    def writing(values, transform=NORTH_UP, crs=UTM, scale=1, offset=0, **options):
        bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
        shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
        path = tmp_path / "grid.tif"
        with rasterio.open(
            path, "w", "GTiff", dtype=bands.dtype, transform=transform, crs=crs, **shape, **options
        ) as file:
            file.write(bands)
            file.scales, file.offsets = [scale] * len(bands), [offset] * len(bands)
        return path

    return writing


def test_a_geotiff_s_place_scale_and_missing_values_are_honoured(geotiff):
    path = geotiff(np.array([[1, 2, -99], [4, 5, 6]], "int16"), nodata=-99, scale=0.5, offset=100)
    raster = dpp.read_raster(path)
    np.testing.assert_array_equal(raster.values, [[102, 102.5, 103], [100.5, 101, np.nan]])
    assert (raster.box, raster.box.crs, raster.box.units) == (
        dpp.Box([5e5, 6e6 - 20], [5e5 + 30, 6e6]),
        UTM,
        "m",
    )
    assert np.isfinite(dpp.read_raster(path, nodata="nearest").values).all()


def test_a_band_is_chosen(geotiff):
    path = geotiff(np.arange(8.0).reshape(2, 2, 2))
    with pytest.raises(dpp.InputError, match="2 bands.*band=1"):
        dpp.read_raster(path)
    assert dpp.read_raster(path, band=2).values.tolist() == [[6, 7], [4, 5]]


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", rasterio.Affine(2e-4, 0, 14.98, 0, -1e-4, 54.16)),
        ("EPSG:32632", rasterio.Affine(12, 0, 890500, 0, -12, 6018000)),
        (UTM, rasterio.Affine(10, 3, 498500, 3, -10, 6000700)),
    ],
    ids=["degrees", "another zone", "turned"],
)
def test_a_raster_in_another_system_is_reprojected_or_refused(geotiff, crs, transform):
    # Each pixel holds its own easting in the points' system.
    columns, rows = np.meshgrid(np.arange(250) + 0.5, np.arange(250) + 0.5)
    places = np.reshape(transform[:6], (2, 3)) @ [columns.ravel(), rows.ravel(), np.ones(250**2)]
    eastings = pyproj.Transformer.from_crs(crs, UTM, always_xy=True).transform(*places)[0]
    path = geotiff(eastings.reshape(250, 250), transform, crs)
    window = dpp.Box([499900, 5999900], [500100, 6000100])._labelled("m", UTM)
    pattern = dpp.simulate(dpp.Poisson(rho=1e-3), window, rng=1)
    assert dpp.read_raster(path, crs=UTM)(*pattern.points.T) == pytest.approx(
        pattern.points[:, 0], abs=16
    )
    for use in (
        lambda raster: dpp.rhohat(pattern, raster),
        lambda raster: dpp.fit(pattern, dpp.Poisson, trend="z", covariates={"z": raster}),
    )[: 2 * (crs != UTM)]:
        with pytest.raises(dpp.InputError, match=r"crs=X\.window\.crs"):
            use(dpp.read_raster(path))


@pytest.mark.parametrize("kind", ["array", "1.png", "L.png", "RGBA.png", "L.tif"])
def test_a_mask_is_a_window_with_x_as_the_column(tmp_path, kind):
    if kind != "array":
        Image.fromarray(MASK).convert(kind.split(".")[0]).save(tmp_path / kind)
    window = dpp.read_window(MASK if kind == "array" else tmp_path / kind)
    rows, columns = np.indices(MASK.shape).reshape(2, -1)
    assert (window.volume, window.units) == (9, "px")
    np.testing.assert_array_equal(window.contains(np.c_[columns, rows] + 0.5), MASK.ravel())


def test_a_georeferenced_mask_is_on_its_map(geotiff):
    window = dpp.read_window(geotiff(MASK.astype("uint8")))
    assert (window.volume, window.crs, window.units) == (900, UTM, "m")
    assert window.contains([[500045, 6e6 - 15], [500015, 6e6 - 15]]).tolist() == [True, False]
    assert dpp.read_window(np.ones((2, 3), bool), scale=0.5) == dpp.Box([0, 0], [1.5, 1])


def test_a_long_outline_is_simplified_says_so_and_keeps_the_points_on_its_rim():
    rng = np.random.default_rng(1)
    mask = gaussian_filter(rng.normal(size=(500, 500)), 7) > 0
    rows, columns = np.nonzero(mask & ~np.roll(mask, 1, axis=0))
    pattern = dpp.read_points(np.c_[columns, rows][::9] + 0.2, mask)
    assert len(pattern) == len(rows[::9])
    assert pattern.window.volume == pytest.approx(mask.sum(), rel=0.01)
    assert "was simplified from" in pattern.notes[0]
    with pytest.warns(dpp.DPPWarning, match="was simplified from"):
        assert len(dpp.read_window(mask)._edges) <= 5000


def test_a_label_image_gives_the_centroids_of_its_objects(tmp_path):
    labels = np.array([[7, 7, 0, 0], [0, 0, 0, 300], [0, 0, 0, 300]], dtype="uint16")
    for values in (labels, 255 * (labels > 0).astype("uint8")):
        Image.fromarray(values).save(path := tmp_path / "labels.tif")
        found = dpp.read_points(path, scale=2, units="µm")
        assert (found.points.tolist(), found.window) == ([[2, 1], [7, 4]], dpp.Box([0, 0], [8, 6]))
        assert found.marks["pixels"].tolist() == [2, 2]
    assert "connected patch" in found.notes[0]


def test_images_that_cannot_serve_are_refused(tmp_path, monkeypatch):
    path = tmp_path / "image.tif"
    Image.new("RGB", (4, 4), "red").save(path)
    with pytest.raises(dpp.InputError, match="no label image"):
        dpp.read_points(path)
    Image.new("L", (4, 4)).save(path)
    with pytest.raises(dpp.InputError, match="0 everywhere"):
        dpp.read_window(path)
    monkeypatch.setattr(limits, "MAX_CELLS", 15)
    with pytest.raises(dpp.InputError, match="16 pixels, over the limit of 15"):
        dpp.read_raster(path)
    Image.new("L", (2, 2)).save(path, save_all=True, append_images=[Image.new("L", (2, 2))])
    with pytest.raises(dpp.InputError, match="stack of 2 images"):
        dpp.read_window(path)
    path.write_bytes(path.read_bytes()[:12])
    with pytest.raises(dpp.InputError, match="cannot be read as an image"):
        dpp.read_raster(path)
