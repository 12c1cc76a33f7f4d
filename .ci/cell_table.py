"""Write a table of cells of over 5 MB, with columns of integers, labels and measurements."""

import sys

import numpy as np

import dppstat as dpp

CELLS, MARKERS, SIDE = 12_000, 56, 1500

rng = np.random.default_rng(1)
model = dpp.Gaussian(rho=CELLS / SIDE**2, alpha=6)
table = dpp.simulate(model, dpp.Box([0, 0], [SIDE, SIDE]), "local", rng=rng).to_frame().round(3)
count = len(table)
table["cell"] = np.arange(count)
table["transcripts"] = rng.poisson(200, count)
table["well"] = "007"
table["phenotype"] = rng.choice(["T cell", "B cell", "tumour"], count)
for marker in range(MARKERS):
    table[f"marker {marker}"] = rng.gamma(2, 50, count).round(4)
table.to_csv(sys.argv[1], index=False)
