"""The library's messages, as the page words them."""

import ast
import re
from pathlib import Path

import pytest

import hbsolve as hb
from hbsolve_dashboard.advice import is_remark
from hbsolve_dashboard.widgets.text import sentence

ADVICE = re.compile(
    r"\b([Rr]aise|[Ll]ower|looser|[Ss]et|[Uu]se|Pass|narrower) "
    r"(tol\b|effort|max_harmonic|time_limit|frequency_range|\w+=)"
)


def strings(node):
    """Those of the code, with 1 for each field of an f-string."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            getattr(p, "value", 0) if type(p) is ast.Constant else "1" for p in node.values
        )
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings(child)


def test_no_advice_of_the_library_reaches_the_page_as_an_argument():
    root = Path(hb.__file__).parent
    messages = [
        f"so, {text}"
        for package in ("analysis", "model", "physics", "results", "solvers")
        for path in (root / package).rglob("*.py")
        for text in strings(ast.parse(path.read_text(encoding="utf-8")))
        # One with a % field is for the log.
        if ADVICE.search(text) and "%d" not in text
    ]
    assert len(messages) > 20
    assert [words for words in map(sentence, messages) if ADVICE.search(words)] == []


def test_a_refused_band_diagram_names_the_control():
    with pytest.raises(hb.LimitError) as refusal:
        hb.bands(hb.examples.load("isolator-strong"), [3.8, 3.9], effort=1e-9)
    assert (
        sentence(str(refusal.value)) == "2 points would take too long. Lower Points in the sidebar."
    )


def test_a_stack_file_is_refused_in_its_own_keys():
    message = "a.toml: for real gain set allow_gain=True."
    assert sentence(message) == message


def test_a_poor_fit_is_a_warning_and_no_remark():
    assert not is_remark("the fit is poor: the carrier's t is off by up to 0.3")
