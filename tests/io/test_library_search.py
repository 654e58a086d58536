import pytest

import hbsolve as hb
from hbsolve.cli.app import main


@pytest.mark.parametrize(
    ("query", "best"),
    [
        ("lithium niobate", "main/LiNbO3/"),
        ("silicon", "main/Si/"),
        ("silicon nitride", "main/Si3N4/"),
        ("PDMS", "organic/polydimethylsiloxane/"),
        ("bk7", "specs/SCHOTT-optical/N-BK7"),
        ("SiO₂", "main/SiO2/"),
        ("silica", "main/SiO2/Malitson"),
        ("gold mcpeak", "main/Au/McPeak"),
        ("aluminum", "main/Al/"),
        ("saphire", "main/Al2O3/"),
        ("acrylic", "organic/poly_methyl_methacrylate/"),
        ("Co", "main/Co/"),
        ("CO", "main/CO/"),
        ("tin", "main/Sn/"),
        ("TiN", "main/TiN/"),
    ],
)
def test_best_match_comes_first(query, best):
    [entry] = hb.Material.search_library(query, limit=1)
    assert entry.name.startswith(best)


def test_one_form_of_an_element_comes_before_its_others():
    assert "graphene" in hb.Material.search_library("graphene", limit=1)[0].source.lower()


def test_entry_has_the_published_range():
    [entry] = hb.Material.search_library("SiO2 Malitson", limit=1)
    assert entry.wavelength_range == pytest.approx((0.21e-6, 6.7e-6), rel=1e-12, abs=0)
    assert (entry.source, entry.has_k) == ("Malitson 1965", False)


def test_no_match_is_empty_and_no_words_are_refused():
    assert hb.Material.search_library("unobtainium") == []
    with pytest.raises(hb.InputError, match="a name or a formula"):
        hb.Material.search_library(" ? ")


def test_command_lists_names_with_their_ranges(capsys):
    assert main(["library", "lithium", "niobate", "--limit", "1"]) == 0
    printed = capsys.readouterr()
    assert "main/LiNbO3/Zelmon-o" in printed.out
    assert "400 nm to 5 µm" in printed.out
    assert "There are more" in printed.err
    assert main(["library", "unobtainium"]) == 2
