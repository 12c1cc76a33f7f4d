"""Trend formulas: a small language of arithmetic on named variables, read by patsy.

A formula is checked before it is evaluated, and can call only the functions listed here. It is
therefore data, and not code.
"""

import ast
import itertools
import math
import re
from collections.abc import Callable, Collection, Mapping
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError

_NUMPY_FUNCTIONS = [
    *("abs", "exp", "log", "log2", "log10", "log1p", "sqrt", "square", "power", "hypot"),
    *("sin", "cos", "tan", "tanh", "arctan", "arctan2", "floor", "minimum", "maximum", "where"),
]
_PATSY_FUNCTIONS = ["I", "C", "Treatment", "Sum", "center", "standardize", "bs", "cr", "te"]
_OFFSET = "offset"
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.keyword, ast.Constant),
    *(ast.List, ast.Tuple, ast.Load, ast.unaryop, ast.cmpop, ast.BitAnd, ast.BitOr),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
)
_POLYNOM = re.compile(r"\bpolynom\(((?:\s*\w+\s*,){1,4})\s*(\d)\s*\)")
_CALLED = re.compile(r"([\w.]+)\s*\(")
_IN_PLACE_OF_R = {
    **dict.fromkeys(("factor", "as.factor"), "C(name)"),
    "poly": "polynom(x, y, 2), with a degree of one digit,",
    "ns": "cr(x, df=4)",
    "pmin": "minimum(a, b)",
    "pmax": "maximum(a, b)",
    "ifelse": "where(test, a, b)",
    "scale": "standardize(name)",
    "atan": "arctan",
    "atan2": "arctan2",
}
# Far above any real formula, and low enough that expanding one cannot exhaust the memory.
_MAX_LENGTH, _MAX_TERMS, _MAX_WHOLE_NUMBER = 5000, 1000, 200


class Formula:
    """A checked formula, and the `variables` that it uses.

    One that `is_stored` in a saved fit keeps the meaning that it was fitted with.
    """

    def __init__(self, text: str, known: Collection[str], is_stored: bool = False) -> None:
        import patsy

        if not isinstance(text, str) or not text.strip():
            raise InputError(f"trend = {text!r} must be a formula, such as 'x + y + slope'.")
        self.text, self._known, self._is_stored = text, known, is_stored
        self.variables: set[str] = set()
        # The terms whose coefficient is 1.
        self.offsets: list[str] = []
        if len(text) > _MAX_LENGTH:
            raise InputError(
                f"The trend has {len(text):,} characters, over the limit of {_MAX_LENGTH:,}."
            )
        for name in _CALLED.findall(text):
            if name in _IN_PLACE_OF_R:
                self._refuse(f"uses R's {name}. Write {_IN_PLACE_OF_R[name]} instead")
        self._expanded = _POLYNOM.sub(_monomials, text.replace("^", "**"))
        try:
            self._count_terms(patsy.parse_formula.parse_formula(self._expanded))
            description = patsy.ModelDesc.from_formula(self._expanded)
            if description.lhs_termlist:
                self._refuse("has a left side. Give only the terms after the ~")
            for term in description.rhs_termlist:
                for factor in term.factors:
                    self._check(tree := ast.parse(factor.code, mode="eval"))
                    self._note_offset(tree, term)
        except (patsy.PatsyError, SyntaxError, RecursionError) as error:
            self._refuse(f"cannot be read: {getattr(error, 'message', error)}")
        if not description.rhs_termlist:
            self._refuse("has no terms. For a constant intensity, leave it out")

    def variables_in(self, column: str) -> set[str]:
        """Return the variables in the name of a column, but for the labels of categories."""
        return self.variables.intersection(re.findall(r"\w+", re.sub(r"\[.*?\]", "", column)))

    def learn(self, data: Mapping[str, np.ndarray]) -> Any:
        """Return patsy's description of the columns, with the levels and knots of these data."""
        import patsy

        functions = {name: _numpy_function(name) for name in _NUMPY_FUNCTIONS}
        names = {**functions, "np": SimpleNamespace(**functions, pi=np.pi), "pi": np.pi}
        environment = patsy.EvalEnvironment([names, {_OFFSET: _as_offset}])
        try:
            with np.errstate(all="ignore"):
                return patsy.incr_dbuilder(self._expanded, lambda: iter([data]), environment)
        except patsy.PatsyError as error:
            self._refuse(f"cannot be evaluated: {error.message}")

    def columns(self, design: Any, data: Mapping[str, np.ndarray]) -> Floats:
        """Return the model matrix of other data. Entries that are undefined are not finite."""
        import patsy

        if not design.factor_infos:
            return np.ones((len(next(iter(data.values()))), 1))
        try:
            with np.errstate(all="ignore"):
                keep_all = patsy.NAAction(NA_types=[])
                return np.asarray(patsy.build_design_matrices([design], data, keep_all)[0])
        except patsy.PatsyError as error:
            self._refuse(f"cannot be evaluated: {error.message}")

    def _check(self, node: ast.AST) -> None:
        if isinstance(node, ast.Call):
            self._check_arguments(node)
        match node:
            case ast.Name(id=name) if name in self._known:
                self.variables.add(name)
            case ast.Name(id=name) if name in (*_NUMPY_FUNCTIONS, *_PATSY_FUNCTIONS, _OFFSET, "pi"):
                pass
            case ast.Name(id=name):
                self._refuse(
                    f"uses {name!r}, which is neither a variable ({', '.join(self._known)}) nor a "
                    "function of formulas. Give it as a covariate"
                )
            case ast.Attribute(value=ast.Name(id="np"), attr=name) if name in (
                *_NUMPY_FUNCTIONS,
                "pi",
            ):
                pass
            case ast.BinOp() | ast.Call() if self._may_be_huge(node):
                self._refuse(f"holds {ast.unparse(node)!r}, which is too large or not arithmetic")
            case _ if isinstance(node, _SYNTAX):
                for child in ast.iter_child_nodes(node):
                    self._check(child)
            case _:
                allowed = ", ".join([*_PATSY_FUNCTIONS, _OFFSET, *_NUMPY_FUNCTIONS])
                self._refuse(
                    f"holds {ast.unparse(node)!r}, but only arithmetic and the functions "
                    f"{allowed} are allowed. Compute "
                    "anything else in a covariate"
                )

    def _note_offset(self, factor: ast.Expression, term: Any) -> None:
        calls = [
            node
            for node in ast.walk(factor)
            if isinstance(node, ast.Call) and ast.unparse(node.func) == _OFFSET
        ]
        if calls and (calls != [factor.body] or len(term.factors) > 1):
            self._refuse(f"has an offset inside {term.name()!r}. Write it as a term of its own")
        if calls:
            self.offsets.append(term.name())

    def _check_arguments(self, call: ast.Call) -> None:
        """Refuse an extra argument, which numpy would take for an array to write its result to."""
        name = ast.unparse(call.func).removeprefix("np.")
        if name not in _NUMPY_FUNCTIONS:
            return
        count = _argument_count(name)
        if len(call.args) == count and not call.keywords:
            return
        fault = (
            f"holds {ast.unparse(call)!r}, but {name} takes just {count} unnamed "
            f"argument{'s' * (count > 1)}"
        )
        if self._is_stored:
            warn(
                f"The saved trend {self.text!r} {fault}, and the rest did not count. Fit it again."
            )
            return
        nested = f". For more, nest the calls, as in {name}({name}(a, b), c)"
        self._refuse(fault + nested * (name in ("minimum", "maximum", "hypot")))

    def _may_be_huge(self, node: ast.BinOp | ast.Call) -> bool:
        """Tell whether Python would build a vast number, text, list or basis before failing."""

        def is_small(each: ast.AST) -> bool:
            value = getattr(each, "value", 0)
            return not isinstance(each, ast.BinOp) and not (
                isinstance(value, int) and value > _MAX_WHOLE_NUMBER
            )

        if isinstance(node, ast.Call):
            sizes = [
                *node.args[1:2],
                *(each.value for each in node.keywords if each.arg in ("df", "degree")),
            ]
            return ast.unparse(node.func) in ("bs", "cr") and not all(
                is_small(inner) for size in sizes for inner in ast.walk(size)
            )
        inside = list(ast.walk(node))
        if not any(isinstance(each, ast.Name) and each.id in self._known for each in inside):
            has_text = any(isinstance(getattr(each, "value", 0), str | bytes) for each in inside)
            has_list = any(isinstance(each, ast.List | ast.Tuple) for each in inside)
            powers = [each for each in inside if isinstance(each, ast.Pow)]
            return (
                has_text
                or has_list
                or len(powers) > 1
                or (bool(powers) and not all(map(is_small, ast.walk(node.right))))
            )
        return any(isinstance(each, ast.List | ast.Tuple) for each in (node.left, node.right))

    def _count_terms(self, node: Any) -> int:
        """Bound the number of terms before patsy expands them, and refuse a power that is none."""
        sizes = [self._count_terms(child) for child in node.args]
        count = max(sum(sizes), 1)
        if node.type in ("*", ":", "/"):
            count += math.prod(sizes)
        if node.type == "**":
            power = node.origin.relevant_code()
            if node.args[0].type == "PYTHON_EXPR":  # x**2 is x interacting with itself, or x.
                self._refuse(f"has {power}, which in a formula is no power. Write I({power})")
            degree = node.args[1].origin.relevant_code()
            count = sizes[0] ** min(int(degree) if degree.isdecimal() else 1, sizes[0])
        if count > _MAX_TERMS:
            self._refuse(f"expands to over {_MAX_TERMS:,} terms. Use fewer interactions")
        return count

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"The trend {self.text!r} {reason}.") from None


def _monomials(call: re.Match[str]) -> str:
    """Write out polynom(x, y, k): every product of the variables up to the degree k."""
    variables, terms = re.findall(r"\w+", call[1]), []
    for degree in range(1, int(call[2]) + 1):
        for factors in itertools.combinations_with_replacement(variables, degree):
            powers = ((name, factors.count(name)) for name in dict.fromkeys(factors))
            product = " * ".join(name if k == 1 else f"{name} ** {k}" for name, k in powers)
            terms.append(product if degree == 1 else f"I({product})")
    return f"({' + '.join(terms) or '1'})"


def _argument_count(name: str) -> int:
    return 3 if name == "where" else getattr(np, name).nin


def _numpy_function(name: str) -> Callable[..., Any]:
    """Return numpy's function, without the extra arguments that a saved trend may give it."""
    return lambda *arguments, **_: getattr(np, name)(*arguments[: _argument_count(name)])


def _as_offset(values: Floats) -> Floats:
    return np.asarray(values, dtype=float)
