"""Numbers as the page writes them."""

from hbsolve_dashboard.widgets.text import percent


def test_a_share_keeps_three_digits_and_a_gain_takes_no_exponent():
    assert [*map(percent, (0.001234, 0.9999, 10.5614))] == ["0.123%", "100%", "1056%"]
