"""Images that are not what a label image or a mask should be, and those that state a scale."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import scipy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from PIL import Image
from rasterio.control import GroundControlPoint

import dppstat as dpp
from dppstat.io.images.patches import patches_of

pytestmark = pytest.mark.usefixtures("in_tmp")

NORTH_UP = rasterio.Affine(10, 0, 5e5, 0, -10, 6e6)
MASK = np.pad(np.ones((5, 10), bool), [(5, 10), (5, 15)])
IMAGEJ = {"description": "ImageJ=1.54f\nunit=micron\n", "x_resolution": 2, "y_resolution": 2}
OME = (
    '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image><Pixels SizeZ="{}" '
    'PhysicalSizeX="0.5" PhysicalSizeY="500" PhysicalSizeYUnit="nm" PhysicalSizeZ="3"/>'
    "</Image></OME>"
)


def cells(rows=10, columns=12):
    """Return a label image of squares, and their centres."""
    rng, labels, centres = np.random.default_rng(1), np.zeros((12 * rows, 12 * columns), int), []
    for k in range(rows * columns):
        row, column = 12 * np.array(divmod(k, columns)) + rng.integers(1, 6, 2)
        labels[row : row + 5, column : column + 5] = k + 1
        centres.append([column + 2.5, row + 2.5])
    return labels, centres


def saved(values, name="a.tif", **options):
    Image.fromarray(np.asarray(values, "uint8")).save(name, **options)
    return name


def stacked(slices, **options):
    first, *rest = map(Image.fromarray, slices)
    first.save("a.tif", save_all=True, append_images=rest, **options)
    return "a.tif"


def geotiff(values, **options):
    options = options if "gcps" in options else {"transform": NORTH_UP, **options}
    rows, columns = values.shape
    with rasterio.open(
        "a.tif", "w", "GTiff", columns, rows, 1, "EPSG:32632", dtype=values.dtype, **options
    ) as file:
        file.write(values, 1)
    return "a.tif"


@given(
    arrays("uint8", array_shapes(min_dims=2, max_dims=3, max_side=7), elements=st.integers(0, 2))
)
def test_patches_are_scipy_s_connected_components(values):
    expected = []
    for value in np.unique(values):
        parts, count = scipy.ndimage.label(values == value, np.ones((3,) * values.ndim))
        for part in range(1, count + 1):
            places = np.argwhere(parts == part)[:, ::-1]
            expected.append([value, len(places), *(places.mean(0) + 0.5), *(np.ptp(places, 0) + 1)])
    found = np.column_stack(patches_of(values))
    assert sorted(found.round(9).tolist()) == sorted(np.round(expected, 9).tolist())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda labels: np.where(labels, 0, 255), "value 255 surrounds"),
        (lambda labels: np.where(labels, 2, 1), "value 1 surrounds"),
        (lambda labels: np.where(labels, labels, 255), "value 255 surrounds"),
        (lambda labels: np.where(labels, labels % 3 + 1, 0), "3 labels come in distant patches"),
        (lambda labels: np.where(labels, labels % 3 + 2, 1), "surrounds|distant"),
        (lambda labels: np.where(labels == 120, 1, labels), "1 of its 119 labels"),
    ],
    ids=["dark on white", "two classes", "labels on white", "classes", "no zero", "one shared"],
)
def test_the_cells_are_found_in_other_images_with_a_warning(change, message):
    labels, centres = cells()
    with pytest.warns(dpp.DPPWarning, match=message):
        found = dpp.read_points(saved(change(labels)))
    assert sorted(found.points.tolist()) == sorted(centres)


def test_labels_that_wrapped_are_parted():
    labels, centres = cells(20, 30)
    with pytest.warns(dpp.DPPWarning, match="start again after 255"):
        found = dpp.read_points(saved(labels % 256))
    assert sorted(found.points.tolist()) == sorted(np.delete(centres, [255, 511], 0).tolist())


@pytest.mark.parametrize(("noise", "blur"), [(25, 0), (2, 2)])
def test_a_photograph_is_warned_of(noise, blur):
    grey = scipy.ndimage.gaussian_filter(np.where(cells()[0], 70.0, 170.0), blur)
    with pytest.warns(dpp.DPPWarning, match="looks like a photograph"):
        dpp.read_points(saved(np.random.default_rng(1).normal(grey, noise).clip(0, 255)))


def test_a_map_of_regions_is_warned_of():
    with pytest.warns(dpp.DPPWarning, match="from one side of the image to the other"):
        dpp.read_points(saved(np.repeat([[1, 2, 3]], 9, axis=0).repeat(5, axis=1)))


def test_cells_in_pieces_and_cells_without_a_background_are_no_fault():
    labels = cells()[0]
    labels[:, 5::12] = 0  # A line cuts through the cells.
    labels[-1, -1] = 1  # A stray pixel.
    assert len(dpp.read_points(saved(labels))) == 120
    mosaic = np.arange(1, 37).reshape(6, 6).repeat(3, axis=0).repeat(3, axis=1)
    assert dpp.read_points(saved(mosaic)).marks["pixels"].tolist() == [9] * 36
    assert len(dpp.read_points(saved(0 * mosaic))) == 0


def with_palette(values, colours, **options):
    image = Image.fromarray(values.astype("uint8"))
    image.putpalette(np.ravel(colours).tolist())
    image.save("a.png", **options)


def on_glass(colour, ground):
    values = np.where(MASK[..., np.newaxis], [*colour, 255], [*ground, 0])
    values[7, 7, :3] += 1 - 2 * (values[7, 7, :3] > 0)
    saved(values, "a.png")


@pytest.mark.parametrize(
    "write",
    [
        lambda: with_palette(~MASK, [[255] * 3, [0] * 3]),
        lambda: with_palette(MASK, [[0] * 3, [255, 0, 0]]),
        lambda: with_palette(MASK, [[255] * 3, [0, 128, 0]]),
        lambda: with_palette(255 * MASK, np.arange(255, -1, -1).repeat(3)),
        lambda: with_palette(~MASK, [[0] * 3, [255] * 3], transparency=1),
        lambda: saved(255 * ~MASK, "a.png", transparency=255),
        lambda: on_glass([0, 0, 0], [255, 255, 255]),
        lambda: on_glass([255, 255, 255], [255, 255, 255]),
    ],
    ids=["white first", "red", "tint", "ImageJ", "clear entry", "clear grey", "black", "white"],
)
def test_a_mask_is_what_shows_in_it(write):
    write()
    assert dpp.read_window("a.png") == dpp.Box([5, 5], [15, 10])


def test_dots_on_a_transparent_ground_or_in_a_palette_are_objects():
    labels, centres = cells()
    saved(np.where(labels[..., np.newaxis], [0, 0, 0, 255], 0), "a.png")
    assert sorted(dpp.read_points("a.png").points.tolist()) == sorted(centres)
    with_palette(labels == 0, [[255] * 3, [0] * 3])
    assert sorted(dpp.read_points("a.png").points.tolist()) == sorted(centres)


@pytest.mark.parametrize(("nodata", "area"), [(255, 30_000), (np.nan, 30_000), (0, 60_000)])
def test_pixels_without_data_were_not_searched(nodata, area):
    labels = np.zeros((20, 30), "float32")
    labels[2, 3], labels[10, 10], labels[:, 15:] = 1, 2, nodata
    found = dpp.read_points(geotiff(labels, nodata=nodata))
    assert (len(found), found.window.volume) == (2, area)


def test_no_data_around_every_object_is_the_background():
    labels = np.where(cells()[0], cells()[0], -1).astype("int16")
    assert dpp.read_points(geotiff(labels, nodata=-1)).window.volume == 100 * labels.size


@pytest.mark.parametrize("tags", [IMAGEJ, {"description": OME.format(1)}], ids=["ImageJ", "OME"])
def test_a_pixel_s_size_is_used_unless_the_rest_is_in_pixels(tags):
    labels, centres = cells()
    centres, in_pixels = np.array(centres), dpp.Box([0, 0], [144, 120])
    path, mask = saved(labels, **tags), saved(labels >= 0, "mask.tif", **tags)
    found = dpp.read_points(path)
    assert (found.points.tolist(), found.window.units) == ((centres / 2).tolist(), "µm")
    assert dpp.read_window(mask) == dpp.read_raster(path).box == found.window
    assert dpp.read_points(centres / 2, mask).window == found.window

    # Programs that were written for pixels go on giving what they gave.
    for window in (mask, dpp.read_window(mask)):
        table = pd.DataFrame(centres, columns=["x [px]", "y [px]"])
        assert dpp.read_points(table, window).window == in_pixels
        assert dpp.read_points(centres, window, scale=3).window.volume == 9 * labels.size
    assert dpp.read_points(path, scale=3).points.tolist() == (3 * centres).tolist()
    for points, window in (centres, mask), (path, in_pixels):
        with pytest.warns(dpp.DPPWarning, match="both taken in pixels"):
            pattern = dpp.read_points(points, window)
        assert (pattern.points.tolist(), pattern.window) == (centres.tolist(), in_pixels)
    ramp = dpp.read_raster(saved(np.indices(labels.shape)[1], **tags))
    slopes = [
        dpp.fit(each, dpp.Poisson, trend="z", covariates={"z": ramp}).params["z"]
        for each in (pattern, found)
    ]
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-6)


def test_a_stack_of_slices_is_a_pattern_in_three_dimensions():
    labels, centres = np.zeros((6, 40, 50), "uint16"), np.array([[12, 6, 1], [32, 22, 4.5]])
    labels[0:2, 4:8, 10:14], labels[3:6, 20:24, 30:34] = 1, 300
    found = dpp.read_points(stacked(labels))
    assert (found.points.tolist(), found.window.volume) == (centres.tolist(), labels.size)
    described = {**IMAGEJ, "description": IMAGEJ["description"] + "images=6\nspacing=3\n"}
    for tags in (described, {"description": OME.format(6)}):
        found = dpp.read_points(stacked(labels, **tags))
        assert found.points.tolist() == (centres * [0.5, 0.5, 3]).tolist()

    Image.fromarray(labels[0]).save("a.tif", description="ImageJ=1.54f\nimages=6\n")
    with pytest.raises(dpp.InputError, match="stack of 6 images, but holds fewer"):
        dpp.read_points("a.tif")
    with open("a.tif", "ab") as file:  # As ImageJ writes a stack of over 4 GB.
        file.write(labels[1:].tobytes())
    assert dpp.read_points("a.tif").points.tolist() == centres.tolist()
    for description in ("ImageJ=1.54f\nimages=6\nframes=6\n", OME.format(3)):
        with pytest.raises(dpp.InputError, match="several channels, times or fields"):
            dpp.read_points(stacked(labels, description=description))


def test_control_points_place_an_image():
    labels = np.pad([[1]], [(2, 17), (3, 26)]).astype("uint8")
    corners = [(row, column) for row in (0, 20) for column in (0, 30)]
    gcps = [GroundControlPoint(r, c, 5e5 + 10 * c, 6e6 - 10 * r) for r, c in corners]
    found = dpp.read_points(geotiff(labels, gcps=gcps))
    assert (found.points[0], found.window.crs) == (pytest.approx([500035, 5999975]), "EPSG:32632")
    gcps.append(GroundControlPoint(10, 15, 5e5 + 200, 6e6 - 100))
    with pytest.warns(dpp.DPPWarning, match="misses them by up to 4 pixels"):
        dpp.read_raster(geotiff(labels, gcps=gcps))


@pytest.mark.parametrize("degrees", [90, 30])
def test_a_turned_raster_keeps_its_resolution(degrees):
    cos, sin = 10 * np.cos(np.radians(degrees)), 10 * np.sin(np.radians(degrees))
    transform = rasterio.Affine(cos, sin, 5e5, sin, -cos, 5e6)
    raster = dpp.read_raster(geotiff(np.tile(np.arange(200.0), (20, 1)), transform=transform))
    rows, columns = np.indices((20, 200))[:, 2:-2, 2:-2] + 0.5
    found = raster(5e5 + cos * columns + sin * rows, 5e6 + sin * columns - cos * rows)
    assert np.abs(found - (columns - 0.5)).max() <= 1


@pytest.mark.parametrize("code", [-32768, -9999, -3.4e38])
def test_voids_that_are_not_declared_are_no_heights(code):
    heights = np.arange(200, 800, dtype="float32").reshape(20, 30)
    heights[5:8, 5:9] = code
    with pytest.warns(dpp.DPPWarning, match="12 cells hold"):
        values = dpp.read_raster(geotiff(heights)).values
    assert (np.nanmin(values), np.isnan(values).sum()) == (200, 12)


def test_values_that_only_look_like_voids_are_kept():
    depths = np.arange(-9999, -9399, dtype="int16").reshape(20, 30)
    assert dpp.read_raster(geotiff(depths)).values.min() == -9999
    with pytest.warns(dpp.DPPWarning, match="They were kept"):
        raster = dpp.read_raster(geotiff(np.array([[1, 2, 3, 65535]], "uint16")))
    assert raster.values.max() == 65535


def test_a_raster_may_fall_short_by_under_a_pixel():
    raster = dpp.Raster(np.arange(100).reshape(10, 10), dpp.Box([0, 0], [10, 10]))
    assert raster([-0.9, 10.9], [0.5, 10.9]).tolist() == [0, 99]
    with pytest.raises(dpp.InputError, match="outside the raster"):
        raster(11.1, 5)
