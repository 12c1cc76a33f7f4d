"""Each cell of the table of options in docs/fitting.md works throughout, or is refused."""

import re
from functools import cache
from pathlib import Path

import pytest

import dppstat as dpp

PAGE = (Path(__file__).parents[2] / "docs" / "fitting.md").read_text(encoding="utf-8")
HEADER, _, *ROWS = (
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in re.search(r"## Options that combine\n.*?\n(\|.*?)\n\n", PAGE, re.S)[1].splitlines()
)
COLUMNS = {
    "`mle`": (dpp.Gaussian, {"method": "mle"}),
    "`contrast`": (dpp.Gaussian, {"method": "contrast"}),
    "`composite`": (dpp.Gaussian, {"method": "composite"}),
    "`palm`": (dpp.Gaussian, {"method": "palm"}),
    "`adaptive`": (dpp.Gaussian, {"method": "adaptive"}),
    "Gibbs models": (dpp.Strauss, {"method": "pseudolikelihood", "fixed": {"radius": 0.05}}),
    "Cluster models": (dpp.Thomas, {}),
    "`patchy`": (dpp.Gaussian, {"patchy": True}),
}
# Whether the data are a set, and the options.
OPTIONS = {
    "Replicates": (True, {}),
    "`vary`, `cluster`": (True, {"vary": {"rho": "pattern", "alpha": "g"}, "cluster": "pattern"}),
    "`trend`": (False, {"trend": "x"}),
    "`trend` in a set": (True, {"trend": "x", "vary": {"rho": "pattern"}}),
    "A smooth as the `trend`": (False, {"trend": "smooth"}),
    "`separable`": (False, {"separable": (2, 1)}),
    "`anisotropic`": (False, {"anisotropic": True}),
    "`anisotropic` in a set": (True, {"anisotropic": True, "vary": {"rho": "pattern"}}),
    '`rho="joint"`': (False, {"rho": "joint"}),
    '`rho="joint"` with `vary`': (True, {"rho": "joint", "vary": {"alpha": "g"}}),
    "`types`": (False, {"types": "type"}),
    "`types` in a set": (True, {"types": "type", "vary": {"coherence": "g"}}),
}
RENAMED = {
    dpp.Strauss: {"rho": "beta", "alpha": "gamma", "coherence": "gamma"},
    dpp.Thomas: {"alpha": "scale"},
}
CELLS = [
    pytest.param(row[0], column, answer, marks=[] if answer == "no" else pytest.mark.long)
    for row in ROWS
    for column, answer in zip(HEADER[1:], row[1:], strict=True)
]


@cache
def study():
    one = dpp.Gaussian(rho=40, alpha=0.055)
    model = dpp.Multitype({"a": one, "b": one}, 0.8)
    patterns = [dpp.simulate(model, dpp.Box([0, 0], [1, 1]), rng=seed) for seed in range(2)]
    return dpp.PatternSet(patterns, {"g": ["c", "d"]})


def test_the_page_has_every_option_and_method():
    assert ([row[0] for row in ROWS], HEADER[1:]) == (list(OPTIONS), list(COLUMNS))


@pytest.mark.filterwarnings("ignore::dppstat.DPPWarning")
@pytest.mark.parametrize(("row", "column", "answer"), CELLS)
def test_a_cell_works_throughout_or_is_refused(row, column, answer, tmp_path):
    (is_set, options), (family, method) = OPTIONS[row], COLUMNS[column]
    data = study() if is_set else study()[0]
    if family in RENAMED and "vary" in options:
        vary = {RENAMED[family].get(name, name): column for name, column in options["vary"].items()}
        options = options | {"vary": vary}
    if options.get("trend") == "smooth":
        options = {"trend": dpp.kernel_intensity(data, 0.3)}
    if answer == "no":
        with pytest.raises(dpp.InputError, match="do not go together: .*(needs|takes|has)"):
            dpp.fit(data, family, **method, **options)
        return
    fit = dpp.fit(data, family, **method, **options)
    assert (answer == "two steps") == fit.two_step
    assert list(fit.conf_int().index) == list(fit.cov_params()) == list(fit.params.index)
    assert len(fit.bootstrap(2, rng=1, workers=1).estimates) == 2
    assert len(fit.simulate(rng=1))
    assert 0 < dpp.envelope_test(data, fit, "L", 19, r=[0.05, 0.1], rng=1, workers=1).pvalue <= 1
    if fit.method == "mle":
        assert dpp.compare(data, [fit])["aic"].tolist() == [fit.aic]
    dpp.save(fit, tmp_path / "fit.json")
    assert str(dpp.load(tmp_path / "fit.json").summary()) == str(fit.summary())
