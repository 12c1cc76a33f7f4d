"""One object of every kind that can be saved, and what a user sees of each."""

import datetime

import numpy as np
import pandas as pd
import shapely

import dppstat as dpp


def examples():
    towns, base = dpp.datasets.load("towns"), dpp.Matern(rho=0.04, alpha=1, nu=1)
    marks = {
        "count": np.array([1, 2**53 + 1]),
        "size": np.array([0.1, np.inf], dtype=np.float32),
        "name": pd.Series(["é", None], dtype=object),
        "type": pd.Categorical(["b", None], ["b", "a"], ordered=True),
        "rings": pd.array([3, None], "Int64"),
        "alive": [True, False],
        "seen": pd.Series(["2024-05-01 12:00", None], dtype="datetime64[ns]").dt.tz_localize("UTC"),
        7: [datetime.date(2024, 5, 1), 1.5],
    }
    parts = shapely.MultiPolygon(
        [shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2), shapely.box(4, 0, 5, 1)]
    )
    soil = dpp.Raster([["clay", "sand"]], towns.window)
    wet = dpp.Raster([[0.1, 0.2, np.nan], [0.7, 1, np.nan]], dpp.Box([0, 0], [60, 40]))
    far = dpp.PointPattern(towns.points + 5e5, dpp.Box([5e5, 5e5], [500040, 500040]))
    fits = {
        "mle": dpp.fit(towns, dpp.Gaussian),
        "poisson": dpp.fit(towns, dpp.Poisson),
        "boundary": dpp.fit(towns, dpp.Matern, fixed={"nu": 1}, likelihood="convolution"),
        "polygon": dpp.fit(dpp.datasets.load("ants"), dpp.Gaussian, likelihood="edge-corrected"),
        "replicates": dpp.fit([towns, towns[::2]], dpp.Gaussian, "palm"),
        "anisotropic": dpp.fit(towns, dpp.Gaussian, anisotropic=True, fixed={"angle": 1}),
        "separable": dpp.fit(towns, dpp.Gaussian, separable=(2, [0, 15, 40])),
        "trend": dpp.fit(
            towns,
            dpp.Gaussian,
            trend="soil + wet + bs(y, df=4)",
            covariates={"soil": soil, "wet": wet},
        ),
        "polynomial": dpp.fit(far, dpp.Poisson, trend="polynom(x, y, 2)"),
    }
    return {
        "marked": dpp.PointPattern(
            [[0.1, 1 / 3], [4.5, 0.5]], dpp.Polygon(parts, units="m"), marks
        ),
        "projected": dpp.read_points({"lon": [1, 1.1, 1.2], "lat": [50, 50.2, 50.1]}, "box"),
        "simulated": dpp.simulate(dpp.Poisson(rho=1, d=3), dpp.Ball([0, 0, 0], 1), rng=1),
        "empty": dpp.PointPattern([], towns.window),
        "model": dpp.Bessel.most_repulsive(rho=0.04, sigma=2),
        "thinned": dpp.Thinned(
            base=dpp.Transformed(base=base, transformation=[[1, 1], [0, 1]]), retention=wet
        ),
        "on the sphere": dpp.simulate(dpp.Multiquadric(rho=0.3, delta=0.8), dpp.Sphere(), rng=1),
        "spherical": dpp.SphericalDPP(eigenvalues=[1, 0.5]),
        "palm": dpp.Palm(base=dpp.Ginibre(rho=0.04, beta=3), points=[[20, 20], [0, 1]]),
        "cloud": dpp.InhomogeneousGaussian(rho=9, alpha=2, sigma=20),
        "bergman": dpp.Bergman(),
        "l1": dpp.L1Exponential(rho=0.04, alpha=2),
        "dirichlet": dpp.Dirichlet(factors=(3, 2), retention=0.5, sides=[40, 40]),
        "product": dpp.Separable(factors=[dpp.Matern(rho=0.1, alpha=2, nu=1, d=1)] * 2),
        "shadow": dpp.design.project(
            dpp.simulate(dpp.Dirichlet(factors=(2, 2)), towns.window, rng=1), [1]
        ),
        "trend model": fits["trend"].model,
        "separable model": fits["separable"].model,
        **fits,
        "curve": dpp.pcf(towns, [0, 1, 2]),
        "envelope": dpp.envelope_test(
            towns, base, ["L", len], 19, alternative="less", r=[1, 2], rng=1
        ),
        "ratio": dpp.likelihood_ratio_test(fits["poisson"], fits["mle"], 3, rng=1),
        "profile": fits["mle"].profile("alpha", [2, 9]),
        "bootstrap": fits["mle"].bootstrap(3, rng=1),
    }


def facts(value):
    """Return the public numbers and words of an object, by name."""
    if isinstance(value, dpp.PointPattern):
        window = value.window
        cells = {
            str(name): ["missing" if pd.isna(cell) else str(cell) for cell in column]
            for name, column in value.marks.items()
        }
        return {
            "points": value.points.tolist(),
            "window": [window.volume, str(window.units), str(window.crs)],
            **cells,
        }
    if isinstance(value, dpp.KernelIntensity):
        return {"map": value.values.tolist(), "at points": value.at_points.tolist()}
    if isinstance(value, dpp.Residuals):
        return {"total": [value.total], **facts(value.source)}
    if isinstance(value, dpp.ClassicalTest):
        return {
            "test": [value.statistic, value.pvalue],
            "counts": value.details["observed"].tolist(),
        }
    if isinstance(value, dpp.Model):
        places = np.array([[1, 2], [20, 21], [21, 22.5], [39, 30]]) + 5e5 * (
            "polynom" in repr(value)
        )
        if value.d == 3:
            places = np.array([[1, 0, 0], [0, 0.6, 0.8], [0, 0, 1], [0, 1, 0]])
        elif isinstance(value, dpp.Bergman):
            places = places / 50
        kernel = value.kernel_between(places, places[[0, 2, 1, 3]])
        return {"params": list(value.params.values()), "kernel": np.real(kernel).tolist()}
    if isinstance(value, dpp.FitResult):
        scores = [
            value.llf,
            value.aic,
            value.objective,
            value.llf_error,
            value.nobs,
            value.evaluations,
        ]
        words = [value.method, str(value.likelihood), *value.params.index, *value.fixed]
        return {
            **facts(value.model),
            "estimates": [*value.params, *value.bse],
            "scores": scores,
            "words": words,
        }
    table = (
        value.to_frame() if hasattr(value, "to_frame") else pd.DataFrame(value.null_distribution)
    )
    return {"table": table.to_numpy().ravel().tolist(), "p": [getattr(value, "pvalue", 0)]}


def examples_of_trends():
    pines = dpp.datasets.load("swedishpines")
    image = dpp.kernel_intensity(pines, (20, 25), "diggle", pixels=8)
    joint = dpp.fit(pines, dpp.Gaussian, "mle", trend="x", fixed={"alpha": 4})
    residuals = dpp.fit(pines, dpp.Poisson, trend="y").residuals("pearson")
    return {
        "image": image,
        "smooth fit": dpp.fit(pines, dpp.Gaussian, "adaptive", trend=image),
        "joint fit": joint,
        "residuals": residuals,
        "lurking": residuals.lurking("x", 3, level=0.5, rng=1),
        "roc": joint.roc(),
        "quadrats": dpp.quadrat_test(pines, 3, 2),
    }
