"""Run the code of the manual's pages and draw their pictures: `python -m docs.draw [page.md ...]`.

See docs/architecture.md, "Pictures".
"""

import re
import sys
from contextlib import chdir
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import holoviews as hv
from bokeh.embed import components
from bokeh.layouts import row
from bokeh.resources import Resources
from PIL import Image
from playwright.sync_api import BrowserContext

from tests.dashboard.browser import chromium

DOCS = Path(__file__).resolve().parent
WIDTH = 840
"""In pixels: about the column in which a Markdown page is read."""
COLOURS = 128
"""A palette of this size keeps lines smooth, at a third of the bytes of full colour."""


def python_blocks(page: Path) -> list[str]:
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def picture_names(page: Path) -> list[str]:
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    return re.findall(r"\]\(pictures/([\w-]+)\.png\)", prose)


def run(page: Path) -> dict[str, list[hv.Element | hv.Overlay]]:
    """Run the page's code in an empty folder, and return the plots of each of its pictures."""
    blocks, namespace = python_blocks(page), {"__name__": "example"}
    with TemporaryDirectory() as folder, chdir(folder):
        for block in blocks:
            exec(compile(block, page.name, "exec"), namespace)
    pictures = {}
    for name in picture_names(page):
        variable = name.replace("-", "_")
        value = namespace.get(variable)
        pictures[name] = value if isinstance(value, list) else [value]
        if not all(isinstance(plot, hv.Element | hv.Overlay) for plot in pictures[name]):
            raise ValueError(
                f"{page.name} shows pictures/{name}.png, so its code must leave a plot, or a list "
                f"of plots, in `{variable}`"
            )
    return pictures


def draw(plots: list[hv.Element | hv.Overlay], browser: BrowserContext) -> Image.Image:
    """The plots side by side."""
    figures = [hv.render(plot, backend="bokeh") for plot in plots]
    width, height = WIDTH // len(figures), max(figure.height for figure in figures)
    for figure in figures:
        figure.update(sizing_mode="fixed", width=width, height=height, min_border_right=20)
        figure.update(toolbar_location=None, output_backend="canvas")
    tab = browser.new_page()
    for code in Resources(mode="inline", components=["bokeh"]).js_raw:
        tab.add_script_tag(content=code)
    script, place = components(row(figures), wrap_script=False)
    tab.evaluate("html => document.body.innerHTML = html", place)
    tab.add_script_tag(content=script)
    tab.wait_for_function("() => window.Bokeh?.documents[0]?.is_idle")
    shot = tab.locator(".bk-Row").screenshot()
    tab.close()
    return Image.open(BytesIO(shot)).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)


def main(pages: list[Path]) -> None:
    pictures = {name: plots for page in pages for name, plots in run(page).items()}
    with chromium() as browser:
        for name, plots in pictures.items():
            path = DOCS / "pictures" / f"{name}.png"
            draw(plots, browser).save(path, optimize=True)
            print(f"{path.relative_to(DOCS.parent)}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main([*map(Path, sys.argv[1:])] or [*filter(picture_names, sorted(DOCS.glob("*.md")))])
