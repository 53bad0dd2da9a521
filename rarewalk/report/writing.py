"""Draws the panels, and fills in the page."""

import base64
import os
from pathlib import Path

import jinja2
from matplotlib import style
from matplotlib.figure import Figure

from rarewalk.errors import InputError
from rarewalk.figures.style import fit_height, save_figure
from rarewalk.report import wording
from rarewalk.report.panels import Panel, choose_panels
from rarewalk.results import Results, load
from rarewalk.results.files import REPORT_FILE, replace_files

_FIGURES_FOLDER = "figures"
_DRAWN_LIST = ".drawn"


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html beside the results saved in a folder, and each of its figures under figures/ as PNG and PDF."""
    results = load(folder)
    home = results.folder or Path(folder)
    sections = choose_panels(results)
    try:
        images = _draw([panel for panels in sections.values() for panel in panels], home / _FIGURES_FOLDER)
        replace_files({home / REPORT_FILE: [_page(results, sections, images).encode(errors="replace")]})
    except OSError as error:
        raise InputError(f"cannot write the report in {home}: {error.strerror or error}") from None
    return home / REPORT_FILE


def _draw(panels: list[Panel], folder: Path) -> dict[str, str]:
    """Saves each panel, in place of the last report's figures. Returns their PNG files in base 64, by name."""
    folder.mkdir(exist_ok=True)
    drawn = folder / _DRAWN_LIST
    earlier = drawn.read_text(encoding="utf-8", errors="replace").splitlines() if drawn.exists() else []
    for path in folder.iterdir():
        if path.stem in earlier and path.suffix in (".png", ".pdf"):
            path.unlink()
    drawn.write_text("".join(f"{panel.name}\n" for panel in panels), encoding="utf-8")
    images = {}
    # A user's matplotlibrc may ask for LaTeX or a dark background.
    with style.context("default"):
        for panel in panels:
            ax = panel.draw(ax=Figure(panel.size, layout="constrained").add_subplot())
            png, _ = save_figure(fit_height(ax), folder / panel.name)
            images[panel.name] = base64.b64encode(png.read_bytes()).decode()
    return images


def _page(results: Results, sections: dict[str, list[Panel]], images: dict[str, str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rarewalk.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html.jinja").render(
        results=results, sections=sections, images=images, **wording.page_contents(results)
    )
