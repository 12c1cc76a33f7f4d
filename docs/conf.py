"""Sphinx's settings. The source folder is the repository, so links work there and on the site."""

import os
import re
from typing import Any

import dppstat

project, release = "dppstat", dppstat.__version__
html_title = f"dppstat {release}"
html_theme, html_show_copyright, html_copy_source = "furo", False, False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

root_doc = "README"
include_patterns = ["README.md", "datasets/README.md", "docs/*.md", "docs/api/*", "vignettes/*.py"]
templates_path, html_static_path, html_css_files = ["templates"], ["static"], ["site.css"]
myst_heading_anchors = 3

os.environ["TQDM_DISABLE"] = "1"  # A page would show every step of a progress bar.
nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode, nb_execution_timeout = "cache", 1800
nb_execution_raise_on_error = nb_execution_in_temp = nb_merge_streams = True

default_role = "py:obj"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar, napoleon_use_rtype = True, False
toc_object_entries = False


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    """Make the sidebar from the README's tables of pages, so that there is one list of them."""
    if name == "datasets/README":
        source[0] = f"---\norphan: true\n---\n{source[0]}"
    if name != root_doc:
        return
    for title, table in re.findall(r"^\| (\w+) \|.*\n\|[-|]+\n((?:\| \[.*\n)+)", source[0], re.M):
        pages = re.findall(r"^\| \[(.*?)\]\((.*?)\.\w+\)", table, re.M)
        entries = "".join(f"{text} <{page}>\n" for text, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n"


def _escape_formulas(*arguments: Any) -> None:
    """Keep reStructuredText from reading the bars and stars of a formula as markup."""
    lines, is_example = arguments[-1], False
    for i, line in enumerate(lines):
        is_example = line.lstrip().startswith(">>>") or (is_example and bool(line.strip()))
        if not is_example:
            lines[i] = re.sub(r"(``.*?``)|([|*])", lambda found: found[1] or f"\\{found[2]}", line)


def setup(app: Any) -> None:
    """Connect the two hooks."""
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-docstring", _escape_formulas, priority=400)
