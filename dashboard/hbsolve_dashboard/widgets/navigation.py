"""The menus of views in the page's top bar."""

from pathlib import Path

import param
from panel.custom import JSComponent

_STYLE = """
nav { display: flex; font-size: 14px; }
button { all: unset; box-sizing: border-box; cursor: pointer; white-space: nowrap; }
nav > div > button { height: 48px; padding: 0 14px; color: #ffffffb8; }
nav > div > button:is(:hover, :focus-visible) { background: #ffffff1a; }
nav > div > button[aria-current="true"] { color: #fff; box-shadow: inset 0 -2px #fff; }
[aria-haspopup]::after { content: "arrow_drop_down"; font: 18px "Material Icons";
    vertical-align: middle; }
[popover] { inset: auto; margin: 0; padding: 4px 0; border: 0; border-radius: 0 0 6px 6px;
    color: #fff; background: #2e3d50; box-shadow: 0 4px 12px #0006; }
[popover] button { display: block; width: 100%; padding: 7px 16px; }
[popover] button:is(:hover, :focus-visible) { background: #ffffff1f; }
[popover] button[aria-current="true"] { box-shadow: inset 3px 0 #fff; }
small { display: block; font-size: 12px; opacity: 0.72; }
"""


class Navigation(JSComponent):
    """A menu for each group of views. A group of one view is a plain button."""

    groups = param.Dict()
    """By the group's name: each view's title, with a few words on it."""
    active = param.String()
    """A view's title."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self, groups: dict[str, dict[str, str]], active: str) -> None:
        super().__init__(groups=groups, active=active, stylesheets=[_STYLE], margin=(0, 20))
