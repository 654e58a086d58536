"""Text on the page. Panel renders strings as HTML, so every one is escaped here."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Literal

import panel as pn

from hbsolve_dashboard.advice import for_page

Tone = Literal["plain", "hint", "heading", "note", "good", "warning", "error"]

# Colours are mixed with the inherited text colour, so that they suit both themes.
STYLE = """
:host { font-size: 14px; line-height: 1.45; }
p { margin: 3px 0; overflow-wrap: anywhere; white-space: pre-line; }
.hint { opacity: 0.72; font-size: 13px; }
.heading { font-weight: 700; font-size: 12px; letter-spacing: 0.05em; opacity: 0.72;
    text-transform: uppercase; }
.good { --tone: #009e73; } .warning { --tone: #e69f00; } .error { --tone: #e5484d; }
p.note { --tone: #8496ab; }
p.note, p.good, p.warning, p.error { padding: 6px 10px; border-radius: 4px; font-size: 13px;
    color: inherit; border: 0; border-left: 4px solid var(--tone);
    max-height: 9em; overflow-y: auto;
    background: color-mix(in srgb, var(--tone) 14%, transparent); }
.scroll { max-height: 340px; overflow: auto; }
table { border-collapse: collapse; width: 100%; font-size: 13px;
    font-variant-numeric: tabular-nums; }
th, td { padding: 4px 10px; text-align: right; white-space: nowrap;
    border-bottom: 1px solid color-mix(in srgb, currentColor 14%, transparent); }
th { font-weight: 700; white-space: normal; vertical-align: bottom; }
.words { text-align: left; white-space: normal; }
"""


class Text:
    """A paragraph that takes no room while it is empty."""

    def __init__(self, text: str = "", tone: Tone = "plain", **layout: object) -> None:
        self.pane = html_pane(**{"margin": (0, 6)} | layout)
        self._tone = tone
        self.say(text)

    def say(self, text: str = "", tone: Tone | None = None) -> None:
        tone = tone or self._tone
        role = ' role="alert"' if tone in ("warning", "error") else ""
        self.pane.object = f'<p class="{tone}"{role}>{escape(text)}</p>' if text else ""


def html_pane(**layout: object) -> pn.pane.HTML:
    options = {"sizing_mode": "stretch_width", "margin": (3, 6), "stylesheets": [STYLE]}
    return pn.pane.HTML(disable_math=True, **options | layout)


def heading(text: str) -> pn.pane.HTML:
    return Text(text, "heading", margin=(9, 6, 0, 6)).pane


def table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)
) -> str:
    """HTML for `html_pane`. The columns in `words` are set left, and the others as numbers."""

    def line(cells: Sequence[str], tag: str) -> str:
        return "".join(
            f'<{tag} class="{"words" if index in words else ""}">{escape(cell)}</{tag}>'
            for index, cell in enumerate(cells)
        )

    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{line(headers, "th")}</tr>{body}</table></div>'


def percent(share: float) -> str:
    """An amplifier's share can pass 1,000%, where three digits would take an exponent."""
    return f"{share:.0%}" if share >= 1 else f"{100 * share:.3g}%"


def decibels(value: float) -> str:
    return f"{round(value, 2) + 0:.2f} dB".replace("-", "−")


def signed(harmonic: int) -> str:
    return f"{harmonic:+d}".replace("-", "−") if harmonic else "0"


def harmonic_labels(numbers: Iterable[int]) -> dict[int, str]:
    """Options for a menu, from the carrier outward."""
    return {n: signed(n) if n else "0 (carrier)" for n in sorted(numbers, key=abs)}


def sentence(message: str) -> str:
    """One of the library's messages, which begin in lower case, as a sentence for the page."""
    if not (message := for_page(message)):
        return ""
    # A file's name, a parameter path and a symbol keep their case.
    start = message[0].upper() if re.match(r"(a|[a-z]{2,})[ ,:']", message) else message[0]
    return start + message[1:] + ("" if message.endswith((".", "?")) else ".")
