"""Draw towns.png, the picture in the README."""

from pathlib import Path

from matplotlib.figure import Figure

import dppstat as dpp

towns = dpp.datasets.load("towns")
fit = dpp.fit(towns, dpp.Gaussian)
figure = Figure(figsize=(11.5, 3.5), layout="constrained")
data, simulation, envelope = figure.subplots(1, 3, width_ratios=[1, 1, 1.6])
towns.plot(data).set_title("Spanish towns")
fit.simulate(rng=2).plot(simulation).set_title("Fitted Gaussian DPP")
dpp.envelope_test(towns, fit, rng=1).plot(envelope)
figure.savefig(Path(__file__).with_name("towns.png"), dpi=100, metadata={"Software": None})
