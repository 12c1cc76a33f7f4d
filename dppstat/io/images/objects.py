"""The objects in a label image, and doubts about images that are something else."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dppstat._types import Booleans, Floats, Integers
from dppstat.io.images.patches import Patches, patches_of

# In a segmentation few pixels touch another label. In a photograph nearly all do.
_PHOTOGRAPH_SHARE_ON_EDGES, _PHOTOGRAPH_PATCHES_PER_VALUE = 0.3, 2
# A patch under this share of a typical object is a stray piece of one.
_SPECK = 0.15
# Pieces of one object have centres within so many times the sum of their longest sides.
_PIECES_APART = 1.5


class Objects(NamedTuple):
    """The objects' centroids in pixels, their marks, and what is to be said of them."""

    centres: Floats
    marks: pd.DataFrame
    notes: list[str]
    doubts: list[str]


def objects_in(source: str, labels: np.ndarray) -> Objects:
    """Find the objects in an array of whole numbers, which has rows, and slices if any."""
    patches = patches_of(labels)
    ground, doubts = _ground(source, patches, labels.shape[::-1])
    patches = patches.only(patches.values != ground)
    by_label, values = pd.factorize(patches.values, sort=True)
    owners, names, notes = by_label, values, []
    if len(values) == 1:
        owners, names = np.arange(len(by_label)), np.arange(1, len(by_label) + 1)
        notes.append("The image has one label, so each connected patch was taken as an object.")
    elif _is_photograph(labels, ground, len(by_label) / max(len(values), 1)):
        doubts = [
            f"{source} looks like a photograph: each of its {len(values):,} grey levels is strewn "
            "over it. They were taken for objects, and their centroids mean nothing. Segment it "
            "first, and save the labels as TIFF."
        ]
    elif (is_shared := _are_shared(patches, by_label)).any():
        owners = _split(patches, by_label, is_shared)
        names = np.empty(owners.max() + 1, values.dtype)
        names[owners] = patches.values
        doubts.append(_on_shared_labels(source, values, is_shared))
    if not doubts and len(by_label) and _spans(patches, labels.shape[::-1]).any(axis=1).any():
        doubts.append(
            f"{source}: an object reaches from one side of the image to the other, as in a mask "
            "or a map of classes. Give those as the window or a covariate. In a label image each "
            "object has its own number, and the background is 0."
        )
    sizes = np.bincount(owners, patches.sizes)
    sums = [np.bincount(owners, patches.sizes * each) for each in patches.centres.T]
    marks = pd.DataFrame({"label": names.astype(int), "pixels": sizes.astype(int)})
    centres = np.column_stack(sums) / sizes[:, np.newaxis]
    return Objects(centres, marks.set_axis(marks["label"].to_numpy()), notes, doubts)


def _spans(patches: Patches, sides: tuple[int, ...]) -> Booleans:
    """Tell for each patch whether it reaches across the image, along x and along y."""
    return (patches.extents[:, :2] == sides[:2]) & (np.array(sides[:2]) > 2)


def _ground(source: str, patches: Patches, sides: tuple[int, ...]) -> tuple[float, list[str]]:
    """Return the value of the background: 0, unless another plainly surrounds the objects."""
    values = np.unique(patches.values)
    around = patches.only(_spans(patches, sides).all(axis=1) & (patches.values != 0))
    if not len(around.values):
        return 0, []
    ground = around.values[np.argmax(around.sizes)]
    is_ground = patches.values == ground
    # Among labels on a white ground, 0 is one more object at most.
    has_another = len(values) > 2 and patches.sizes[patches.values == 0].sum() > around.sizes.max()
    if has_another or np.sum(~is_ground) <= np.sum(is_ground):
        return 0, []
    return ground, [
        f"{source}: the value {ground:g} surrounds the others, as around dark particles or in a "
        "map of classes, so it was taken as the background. If that is wrong, save the image "
        "with 0 for the background."
    ]


def _is_photograph(labels: np.ndarray, ground: float, patches_per_value: float) -> bool:
    if patches_per_value <= _PHOTOGRAPH_PATCHES_PER_VALUE:
        return False
    is_object = labels != ground
    are_both = is_object[..., 1:] & is_object[..., :-1]
    edges = np.count_nonzero(are_both & (labels[..., 1:] != labels[..., :-1]))
    return bool(edges > _PHOTOGRAPH_SHARE_ON_EDGES * np.count_nonzero(is_object))


def _largest(patches: Patches, by_label: Integers) -> Integers:
    """Return the number of each label's largest patch."""
    return pd.Series(patches.sizes).groupby(by_label).idxmax().to_numpy(int)


def _are_whole(patches: Patches, by_label: Integers) -> Booleans:
    """Tell which patches are large enough to be objects."""
    largest = _largest(patches, by_label)
    # Half of all the objects' pixels are in patches up to this size, however many specks there are.
    typical = np.quantile(patches.sizes, 0.5, weights=patches.sizes, method="inverted_cdf")
    return patches.sizes >= _SPECK * np.minimum(typical, patches.sizes[largest][by_label])


def _are_shared(patches: Patches, by_label: Integers) -> Booleans:
    """Tell which labels have patches too far apart to be pieces of one object."""
    if not len(by_label):
        return np.zeros(0, bool)
    main = _largest(patches, by_label)[by_label]
    sides = patches.extents.max(axis=1)
    gaps = np.linalg.norm(patches.centres - patches.centres[main], axis=1)
    is_distant = _are_whole(patches, by_label) & (gaps > _PIECES_APART * (sides + sides[main]))
    return np.bincount(by_label, is_distant) > 0


def _split(patches: Patches, by_label: Integers, is_shared: Booleans) -> Integers:
    """Make each patch of a shared label an object, with the specks of that label beside it."""
    leads = is_shared[by_label] & _are_whole(patches, by_label)
    leads[_largest(patches, by_label)] = True
    # As one more coordinate, the label keeps a patch from the leaders of all the others.
    far = 2 * np.linalg.norm(np.ptp(patches.centres, axis=0)) + 1
    places = np.column_stack([patches.centres, far * by_label])
    leaders = np.flatnonzero(leads)
    leaders = leaders[np.argsort(by_label[leaders], kind="stable")]
    return KDTree(places[leaders]).query(places)[1]


def _on_shared_labels(source: str, values: np.ndarray, is_shared: Booleans) -> str:
    cause = "If it is a map of classes, objects of one class that touch have become one."
    if values.max() in (2**8 - 1, 2**16 - 1):
        cause = (
            f"They seem to start again after {values.max():g}, so some objects became 0 and are "
            "lost. Save the labels with more bits."
        )
    return (
        f"{source}: {is_shared.sum():,} of its {len(values):,} labels come in distant patches "
        f"(the first is {values[is_shared][0]:g}), each of which was taken as an object. {cause}"
    )
