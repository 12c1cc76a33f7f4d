"""Figures 5 to 8 of Mazoyer, Coeurjolly and Amblard (2020), with other designs beside the DPPs.

It draws docs/design_ripley.png and docs/design_variance.png. The exit code is 1 if an estimate of
the integral is biased by over 4.5 standard errors, or the Dirichlet design loses to independence.
"""

import sys
import warnings
from functools import partial
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad
from scipy.stats import qmc

import dppstat as dpp
from dppstat.parallel.replicates import replicate

DOCS = Path(__file__).parents[1] / "docs"
SIZES, REPLICATES = (200, 400, 600, 729, 800, 1000), 200
CUBE = dpp.Box([0] * 6, [1] * 6)
COLOURS = {
    "Poisson": "#999999",
    "Independent": "#000000",
    "Gaussian": "#E69F00",
    "L¹-exponential": "#CC79A7",
    "Thinned Dirichlet": "#56B4E9",
    "Dirichlet": "#0072B2",
    "Latin hypercube": "#009E73",
    "Sobol'": "#D55E00",
}


def models(n: int, d: int) -> dict[str, dpp.Model]:
    """Return the paper's four models, each as repulsive as it can be."""
    return {
        "Gaussian": dpp.Gaussian.most_repulsive(rho=n, d=d),
        "L¹-exponential": dpp.L1Exponential.most_repulsive(rho=n, d=d),
        "Thinned Dirichlet": dpp.Dirichlet.thinned(rho=n, d=d),
        "Dirichlet": dpp.Dirichlet.balanced(n=n, d=d),
    }


def ripley_figure() -> None:
    """Draw R as up to five axes are dropped; for Dirichlet's, the quartiles over their choice."""
    r, rng = np.linspace(0, 0.5, 101), np.random.default_rng(1)
    figure, grid = plt.subplots(
        3, 6, figsize=(13, 6.5), sharex=True, sharey=True, layout="constrained"
    )
    for d, row in zip((6, 10, 100), grid, strict=True):
        for dropped, ax in enumerate(row):
            for name, model in models(500, d).items():
                choices = [
                    rng.permutation(d)[dropped:] for _ in range(100 if name == "Dirichlet" else 1)
                ]
                curves = [dpp.design.project(model, axes).r_function(r) for axes in choices]
                ax.plot(r, np.mean(curves, axis=0), color=COLOURS[name], label=name)
                quartiles = np.quantile(curves, [0.25, 0.75], axis=0)
                ax.fill_between(r, *quartiles, color=COLOURS[name], alpha=0.2, linewidth=0)
            ax.set(title=f"{d - dropped} of {d} axes", xlabel="r, in the sup norm", ylabel="R(r)")
            ax.label_outer()
    grid[0, -1].legend(frameon=False, loc="lower right")
    figure.savefig(DOCS / "design_ripley.png", dpi=80)


def bump(u: np.ndarray) -> np.ndarray:
    """Return the paper's function (4.3) of one coordinate, moved to [0, 1]."""
    return np.exp(-1 / np.maximum(u * (1 - u), 1e-9))


def errors(name: str, n: int, rng: np.random.Generator) -> list[list[float]]:
    """Return a design's mean relative error and mean square, over the subsets of each size."""
    if name == "Independent":
        points = rng.random((n, 6))
    elif name in ("Latin hypercube", "Sobol'"):
        engine = qmc.Sobol if name == "Sobol'" else qmc.LatinHypercube
        with warnings.catch_warnings(action="ignore"):  # Sobol' would rather have a power of 2.
            points = engine(6, seed=rng).random(n)
    else:
        model = dpp.Poisson(rho=n, d=6) if name == "Poisson" else models(n, 6)[name]
        points = dpp.simulate(model, CUBE, rng=rng).points
    values, rows = bump(points) / quad(bump, 0, 1)[0], []
    for size in range(6, 0, -1):
        found = [
            values[:, axes].prod(axis=1).sum() / n - 1 for axes in combinations(range(6), size)
        ]
        rows.append([np.mean(found), np.mean(np.square(found))])
    return rows


def variance_figure() -> bool:
    """Draw and print the variances; return whether the checks passed."""
    figure, grid = plt.subplots(2, 3, figsize=(12, 7), sharex=True, layout="constrained")
    variances, is_unbiased = {}, True
    for seed, name in enumerate(name for name in COLOURS if name != "L¹-exponential"):
        run = partial(replicate, count=REPLICATES, workers=-1)
        found = np.array([run(partial(errors, name, n), rng=[seed, n]) for n in SIZES])
        means, spreads = found.mean(axis=1), found.std(axis=1, ddof=1) / REPLICATES**0.5
        is_unbiased &= bool((np.abs(means[..., 0]) < 4.5 * spreads[..., 0]).all())
        variances[name] = means[SIZES.index(800), :, 1]
        for i, ax in enumerate(grid.flat):
            style = {"color": COLOURS[name], "marker": "o^sDvPX"[seed], "markersize": 4}
            ax.errorbar(SIZES, means[:, i, 1], 2 * spreads[:, i, 1], label=name, **style)
            ax.set(
                title=f"{6 - i} of 6 axes",
                yscale="log",
                xlabel="Points",
                ylabel="Relative variance",
            )
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False
    )
    figure.savefig(DOCS / "design_variance.png", dpi=80)
    print("| Design | 6 axes | 5 | 4 | 3 | 2 | 1 |\n" + "|---" * 7 + "|")
    for name, row in variances.items():
        print(
            f"| {name} | "
            + " | ".join(f"{each:.2g}" for each in row / variances["Independent"])
            + " |"
        )
    return is_unbiased and bool((variances["Dirichlet"] < variances["Independent"]).all())


if __name__ == "__main__":
    ripley_figure()
    sys.exit(0 if variance_figure() else 1)
