"""Maps that show a mark by colour or by size."""

import numpy as np
import pytest
from matplotlib.colors import to_hex

import dppstat as dpp

UNIT = dpp.Box([0, 0], [1, 1])


def marked(values, seed=1):
    points = np.random.default_rng(seed).random((len(values), 2))
    return dpp.PointPattern(points, UNIT, {"mark": values})


def drawn(ax):
    return [(len(x.get_offsets()), to_hex(x.get_facecolor()[0])) for x in ax.collections]


def texts(legend):
    return [each.get_text() for each in legend.get_texts()]


def test_sixteen_types_get_their_own_colours_with_the_rarest_on_top():
    ax = marked(np.arange(16).repeat(np.arange(1, 17))).plot(mark="mark")
    counts, colours = zip(*drawn(ax), strict=True)
    assert counts == tuple(range(1, 17))
    assert (np.diff([each.get_zorder() for each in ax.collections]) < 0).all()
    assert len(set(colours)) == 16
    assert texts(ax.get_legend()) == list(map(str, range(16)))


def test_a_palette_and_matplotlibs_keywords_are_followed():
    pattern = marked(["a", "a", "b", "$c$", None, None, None])
    ax = pattern.plot(mark="mark", palette={"a": "#ff0000"}, s=33, alpha=0.5)
    assert drawn(ax).count((2, "#ff0000")) == 1
    assert all(x.get_sizes() == [33] and x.get_alpha() == 0.5 for x in ax.collections)
    assert texts(ax.get_legend()) == [r"\$c\$", "a", "b", "nan"]
    assert drawn(marked([1, 2, 2]).plot(palette=["#00ff00", "#0000ff"]))[1] == (2, "#0000ff")
    assert drawn(dpp.PointPattern([[0, 0]], UNIT).plot(c="#123456")) == [(1, "#123456")]


def test_a_measurement_sets_the_widths_and_a_missing_one_is_still_drawn():
    diameters = np.append(np.linspace(10.5, 21, 30), np.nan)
    ax = marked(diameters).plot(mark="mark")
    known, missing = ax.collections
    assert known.get_sizes() / known.get_sizes()[0] == pytest.approx((diameters[:30] / 10.5) ** 2)
    assert len(missing.get_offsets()) == 1
    assert all(10.5 <= float(each) <= 21 for each in texts(ax.get_legend()))
    signed = marked(np.linspace(-1, 1, 30)).plot(mark="mark").collections[0]
    assert len(np.unique(signed.get_facecolor(), axis=0)) == 30


def test_the_maps_of_a_set_share_their_colours_and_one_legend():
    patterns = [marked(["a", "b", "b"]), marked(["b"] * 2), dpp.PointPattern([], UNIT)]
    grid = dpp.PatternSet(patterns).plot(mark="mark")
    assert drawn(grid[0, 0])[1] == drawn(grid[0, 1])[0]
    (legend,) = grid[0, 0].figure.legends
    assert texts(legend) == ["a", "b"]
    assert not any(ax.get_legend() for ax in grid.flat)


def test_a_large_map_is_drawn_as_an_image():
    ax = marked(np.arange(20_000) % 3).plot()
    assert all(each.get_rasterized() for each in ax.collections)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([f"cell {i}" for i in range(50)], {"mark": "mark"}, "50 different labels"),
        ([1, 2, 3], {"mark": "size"}, "must name one of"),
        ([1, 2, 3], {"palette": ["red"]}, "1 colours for 3 types"),
        ([1, 2, 3], {"palette": "rouge"}, "no colour map"),
        ([1, 2, 3], {"palette": {"a": "red"}}, "names none of the values"),
        ([1, 1, 1], {"palette": "tab10"}, "needs a mark"),
        (np.linspace(0, 1, 9), {"mark": "mark", "palette": ["red"]}, "is a measurement"),
    ],
)
def test_bad_arguments_of_a_map_name_their_cause(values, options, message):
    with pytest.raises(dpp.InputError, match=message):
        marked(values).plot(**options)
