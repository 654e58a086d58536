"""Running every section, and writing the page and its data."""

from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

import holoviews as hv
import jinja2
import pandas as pd
from bokeh.embed import components
from bokeh.resources import Resources

from hbsolve import __version__
from hbsolve.errors import InputError
from hbsolve.io.atomic import check_target, replacing
from hbsolve.paper.general_fits import general_fits
from hbsolve.paper.isolator import strong_isolator, weak_isolator
from hbsolve.paper.pair import coupled_pair, quadrature_pair
from hbsolve.paper.parts import Claim, Section
from hbsolve.paper.slab import asymmetric_slab, symmetric_slab
from hbsolve.plots.style import styled
from hbsolve.solvers.threads import Progress

_SECTIONS = (
    symmetric_slab,
    asymmetric_slab,
    coupled_pair,
    quadrature_pair,
    weak_isolator,
    strong_isolator,
    general_fits,
)
_PANEL_HEIGHT = 340


def write_report(folder: Path, progress: Progress) -> tuple[Path, list[Claim]]:
    """Write report.html, claims.csv and a CSV file for each exhibit; return the page and claims."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write the report into {folder}: it is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    page = folder / "report.html"
    check_target(page)
    sections = []
    for build in _SECTIONS:
        sections.append(build())
        progress(len(sections) / (len(_SECTIONS) + 1))
    claims = [claim for section in sections for claim in section.claims]
    html = _page(sections, claims)
    tables = {each.name: each.data for section in sections for each in section.exhibits}
    tables["claims"] = pd.DataFrame(map(asdict, claims))
    for name, table in tables.items():
        with replacing(folder / f"{name}.csv") as temporary:
            table.to_csv(temporary, index=False, lineterminator="\n")
    with replacing(page) as temporary:
        temporary.write_text(html, encoding="utf-8")
    progress(1.0)
    return page, claims


def _page(sections: list[Section], claims: list[Claim]) -> str:
    figures = {
        f"{exhibit.name}/{index}": hv.render(styled(plot, height=_PANEL_HEIGHT), backend="bokeh")
        for section in sections
        for exhibit in section.exhibits
        for index, (_, plot) in enumerate(exhibit.panels)
    }
    scripts, places = [], {}
    # One at a time: a shared document would walk all of its figures again for each one added.
    for name, figure in figures.items():
        figure.output_backend = "canvas"  # A browser allows a page only a few WebGL contexts.
        script, places[name] = components(figure)
        scripts.append(script)
    template = jinja2.Template(
        files("hbsolve.paper").joinpath("report.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Bokeh's core alone: its full bundle would name Panel's files, which a plain page lacks.
    library = Resources(mode="inline", components=["bokeh"]).js_raw
    return template.render(
        sections=sections,
        claims=claims,
        places=places,
        script="\n".join(scripts),
        library=library,
        version=__version__,
    )
