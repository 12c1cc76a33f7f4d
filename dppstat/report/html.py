"""An analysis, or a study, as one self-contained web page."""

import platform
from collections.abc import Sequence
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import jinja2

from dppstat._version import __version__
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.report import pictures
from dppstat.report.script import script_of
from dppstat.report.selection import Selection
from dppstat.report.types import TypeFindings
from dppstat.report.wording import findings, methods, tables, types
from dppstat.report.wording.names import name_of

_MOST_POINTS_FOR_RESIDUALS = 3000  # Their map takes about as long as the rest of the analysis.
_MOST_PAIRS_DRAWN = 6


def render(analysis: Any) -> str:
    """Return an `Analysis` as a page, with its text escaped and its pictures embedded."""
    said = " ".join([*analysis.conclusions, *analysis.pattern.notes])
    found: TypeFindings | None = analysis._types_with_models
    paragraph = methods.methods_paragraph(analysis._selection, found)
    return _template("report.html").render(
        analysis=analysis,
        pattern=analysis.pattern,
        model=None if found else _of_one_model(analysis._selection, said),
        types=found and _of_types(found, said),
        methods=paragraph,
        references=methods.references_in(paragraph),
        versions=_versions(),
        script=script_of(analysis),
    )


def render_framed(analysis: Any) -> str:
    """Return the page in a frame, which keeps its style from a notebook's."""
    return _template("frame.html").render(page=render(analysis))


def render_study(study: Any, links: Sequence[str | None], table_link: str | None) -> str:
    """Return the page of a `Study`, with links to its patterns' reports and to its table."""
    groups, test = study.groups, study.groups and study.groups.test
    pairs = study.pairs
    return _template("study.html").render(
        study=study,
        table=study.table_as_text,
        links=links,
        table_link=table_link,
        verdicts=groups and groups.table(study.results),
        curves=study.curves and pictures.picture(study.curves.plot, pictures.WIDE),
        envelopes={x: pictures.part_of(test[x]) for x in (test.statistics if test else ())},
        heat_map=pairs and pictures.picture(pairs.draw, pairs.size),
        versions=_versions(),
    )


def _of_a_model(selection: Selection, said: str) -> dict[str, Any]:
    """Return what a page shows of any checked model. A caveat that was `said` is not repeated."""
    chosen, test, fits = selection.chosen, selection.check.test, selection.comparison.fits
    notes = dict.fromkeys([*chosen.notes, *test.notes])
    return {
        "name": name_of(chosen),
        "fit": chosen,
        "test": test,
        "attempts": tables.attempts_table(selection) if len(selection.attempts) > 1 else None,
        "table": tables.comparison_table(fits) if len(fits) > 1 else None,
        "explanation": tables.explanation(fits),
        "g_picture": pictures.pair_correlation(selection),
        "caveats": [each for each in notes if each not in said],
    }


def _of_one_model(selection: Selection, said: str) -> dict[str, Any]:
    chosen, test = selection.chosen, selection.check.test
    simulation = selection.check.simulation(chosen, selection.job.seed)
    has_map = chosen.pattern.window.d == 2 and chosen.nobs <= _MOST_POINTS_FOR_RESIDUALS
    has_map = has_map and selection.best.rival.kind.has_residuals
    ratio_tests = selection.tests if selection.best is selection.attempts[0] else ()
    return _of_a_model(selection, said) | {
        "simulated": len(simulation),
        "data_picture": pictures.map_of(chosen.pattern),
        "simulation_picture": pictures.map_of(simulation),
        "residual_picture": has_map and pictures.picture(chosen.residuals().plot),
        "envelopes": {
            "L": pictures.part_of(test["L"], pictures.WIDE, has_key=True),
            **{name: pictures.part_of(test[name]) for name in ("G", "F")},
        },
        "ratio_pictures": {
            f"{name_of(null)} against {name_of(other)}": pictures.picture(outcome.plot, (4.2, 3.0))
            for null, other, outcome, *_ in ratio_tests
            if isinstance(outcome, MonteCarloTest)
        },
    }


def _of_types(found: TypeFindings, said: str) -> dict[str, Any]:
    models: dict[str, dict[str, Any]] = {}
    for name, each in found.selections.items():
        own = findings.on_selection(each)
        models[name] = _of_a_model(each, " ".join([said, *own])) | {
            "finding": types.OF_A_TYPE[each.screening.verdict],
            "conclusions": own,
            "envelope": pictures.picture(each.check.test.plot, (9.0, 3.0)),
        }
        said += " ".join(models[name]["caveats"])
    pairs, shift = types.pair_findings(found), found.tests.get("shift")
    size = pictures.map_size(found.pattern.window, pictures.WIDE[0])
    drawn = pairs if shift and len(pairs) <= _MOST_PAIRS_DRAWN else {}
    return {
        "map": pictures.picture(partial(found.pattern.plot, mark=found.types.mark), size),
        "models": models,
        "pairs": pairs,
        "pair_pictures": {
            " and ".join(pair): pictures.part_of(shift[pair], has_key=True)
            for pair in drawn
            if shift
        },
    }


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"dppstat": __version__, **libraries, "Python": platform.python_version()}


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dppstat.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(name)
