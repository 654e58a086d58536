"""`hbsolve dashboard` in real Chromium, worked as a user would. The benchmark shares it."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000
_MAIN = "import sys; from hbsolve.cli.app import main; sys.exit(main())"
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PLOTS = "[...Bokeh.index.query(view => view.model.type == 'Figure' && view.el.checkVisibility())]"

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def serving(log, port=0, source=None):
    """Yields the URL. The server's stderr goes to the open file `log`."""
    command = [sys.executable, "-u", "-c", _MAIN, "dashboard", "--no-browser", "--port", str(port)]
    command += [source] if source else []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())
            assert url, f"the dashboard did not start; see {log.name}"
            yield url[0]
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(20)
            finally:
                server.kill()


@contextmanager
def chromium():
    """Yields a browser context, whose tabs share cookies and storage."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    assert path, "the dashboard's tests need chromium on PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        context.set_default_timeout(PATIENCE_MS)
        yield context
        browser.close()


class Tab:
    """`faults` gathers console errors, uncaught exceptions and requests to any other address."""

    def __init__(self, context, url, fragment=""):
        self.url, self.faults = url, []
        self.page = page = context.new_page()
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        own = (url, "blob:", "data:")
        page.on("request", lambda each: each.url.startswith(own) or self.faults.append(each.url))
        page.goto(f"{url}#{fragment}" if fragment else url)

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def rests(self):
        expect(self.page.locator('[data-status="running"]')).to_have_count(0)

    def tile(self, label):
        return self.page.locator(".tile", has_text=label).locator(".value")

    def view(self, title):
        (group := self.page.locator(f'nav [data-views*="|{title}|"]')).click()
        if group.get_attribute("aria-haspopup"):
            self.page.get_by_role("menuitem", name=title, exact=True).click()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).first.click()

    def pin(self):
        """The line that a pin adds moves the view down, so wait until it is there."""
        self.press("Pin")
        self.sees("Pinned, ")

    def field(self, label):
        return self.page.get_by_label(label, exact=True).and_(
            self.page.locator("[type=text]:visible")
        )

    def type(self, label, text):
        _enter(self.field(label), text)

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).click()
        self.pick(option)

    def pick(self, item):
        self.page.locator("li:visible").get_by_text(item, exact=True).click()

    def cell(self, row, column):
        return self.page.locator(f'[data-row="{row}"]:visible [data-key="{column}"] > *').last

    def edit(self, row, column, text):
        _enter(self.cell(row, column), text)

    def upload(self, name, content):
        """To the dialog's upload button if it is open, or else the sidebar's."""
        file = {"name": name, "mimeType": "text/plain", "buffer": content}
        self.page.locator("input[type=file]").last.set_input_files(file)

    def download(self, button, item=None):
        with self.page.expect_download() as download:
            self.press(button)
            if item:
                self.pick(item)
        path = download.value.path()
        return path.rename(path.with_name(download.value.suggested_filename))

    def curves(self, plot):
        """The y values of each line of the `plot`-th figure; none until that is on the page."""
        return self.page.evaluate(
            f"""{PLOTS}[{plot}]?.model.renderers.filter(each => each.glyph?.type == 'Line')
                .map(each => [...each.data_source.data[each.glyph.y.field]]) ?? []"""
        )

    def span(self, plot, axis="x"):
        """The ends of an axis of the `plot`-th figure."""
        return self.page.evaluate(f"(x => [x.start, x.end])({PLOTS}[{plot}].model.{axis}_range)")

    def has_plot(self, plot=0):
        """Wait until the `plot`-th figure has been drawn."""
        is_drawn = "plot => plot?.has_finished() && plot.frame.bbox.width"
        self.page.wait_for_function(f"({is_drawn})({PLOTS}[{plot}])")

    def frame(self):
        """The left, top, width and height on the screen of the first figure's data."""
        self.has_plot()
        # Bokeh paints new data in the next animation frame, and only then lays out its labels.
        return self.page.evaluate(
            f"""async () => {{
                for (const _ of [1, 2]) await new Promise(requestAnimationFrame)
                const [plot] = {PLOTS}
                const {{left, top}} = plot.canvas_view.el.getBoundingClientRect()
                const box = plot.frame.bbox
                return [left + box.left, top + box.top, box.width, box.height]
            }}"""
        )

    def pixel(self, x, y):
        """Where a point of the first figure, whose axes are linear, is on the screen."""
        # A view keeps the last stack's figure until the new one has been drawn.
        holds = f"({{x_range: x, y_range: y}}) => x.min < {x} && {x} < x.max"
        holds += f" && y.min < {y} && {y} < y.max"
        self.page.wait_for_function(f"{PLOTS}.slice(0, 1).map(each => each.model).some({holds})")
        left, top, width, height = self.frame()
        (x0, x1), (y0, y1) = self.span(0), self.span(0, "y")
        return left + width * (x - x0) / (x1 - x0), top + height * (y1 - y) / (y1 - y0)


def _enter(box, text):
    box.fill(text)
    box.press("Enter")
