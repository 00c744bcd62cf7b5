"""The site's source is the whole repository, so that one relative link works both there and on the site."""

from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "causal-aim"
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/**",
    "results/README.md",
    "results/tables/*.md",
    "results/scoreboard/*.md",
    "causal_aim/**/NOTICE.md",
    "causal_aim/examples/*.md",
]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_static_path, html_css_files = ["static"], ["wide.css"]
html_copy_source = html_show_copyright = smartquotes = False
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True
napoleon_use_rtype = False

_FRONT = '<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="0; url=README.html">\n'


def _outside_the_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Tables and credits are reached by links alone. A table has a caption, and needs a title."""
    if name == "results/README":
        source[0] += _gallery(Path(app.srcdir, "results"))
    if name not in ("README", "CHANGELOG") and Path(name).parent.name != "docs":
        title = f"# Table: {Path(name).name}\n\n" * name.startswith("results/tables/")
        source[0] = f"---\norphan: true\n---\n{title}{source[0]}"


def _gallery(folder: Path) -> str:
    """In the repository, the folder's own listing serves."""
    tables = (f"[{path.stem}](tables/{path.name})" for path in sorted(folder.glob("tables/*.md")))
    figures = (f"### {p.stem}\n![{p.stem}](figures/{p.name})" for p in sorted(folder.glob("figures/*.png")))
    return "\n\n".join(["", "## Tables", ", ".join(tables), "## Figures", *figures])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _outside_the_contents)
    app.connect("build-finished", lambda app, _: Path(app.outdir, "index.html").write_text(_FRONT, "utf-8"))
