import numpy as np
import pytest

import hbsolve as hb

DRUDE = hb.Material(3.9, lorentz=hb.Lorentz(5e14, 0, 2e13))
STACK = hb.Stack(
    [
        hb.Layer("1 mm", 16, hb.Modulation(4), name="slab"),
        hb.Layer("2 mm", hb.Material.from_index(1.5, 0.1)),
        hb.Layer("3 mm", hb.Graded([2, 3]), [hb.Modulation(1, 0.5), hb.Modulation(0.1, order=2)]),
        hb.Layer("4 mm", DRUDE),
    ],
    modulation_frequency="1 GHz",
    run={"frequency": "3 GHz"},
)


@pytest.mark.parametrize(
    ("path", "given", "expected"),
    [
        ("layers[1].thickness", "250 nm", 2.5e-7),
        ("layers[2].modulation[1].phase", "90 deg", np.pi / 2),
        ("layers[0].material.permittivity", 9 - 1j, 9 - 1j),
        ("layers[1].material.k", 0.3, 0.3),
        ("layers[3].material.lorentz[0].damping", "1 THz", 1e12),
        ("right.n", 2, 2),
        ("modulation_frequency", "2 GHz", 2e9),
    ],
)
def test_path_sets_one_number_and_keeps_the_rest(path, given, expected):
    changed = STACK.with_values({path: given})
    assert changed.values(path) == {path: pytest.approx(expected)}
    assert changed != STACK
    assert changed.run == STACK.run
    restored = changed.with_values(STACK.values(path))
    for every in ("layers[*].thickness", "layers[*].material", "layers[*].modulation[*].phase"):
        assert restored.values(every) == pytest.approx(STACK.values(every))


def test_star_names_only_the_layers_that_have_the_number():
    assert STACK.values("layers[*].modulation[0].phase") == {
        "layers[0].modulation[0].phase": 0,
        "layers[2].modulation[0].phase": 0.5,
    }


def test_only_the_final_state_is_validated():
    values = {"layers[0].material": 2, "layers[0].modulation[0].amplitude": 1}
    assert STACK.with_values(values).layers[0] == hb.Layer(1e-3, 2, hb.Modulation(1), "slab")


def test_one_layer_of_a_repeated_cell_changes_alone():
    stack = hb.Stack([hb.Layer(1, 4)] * 3).with_values({"layers[1].thickness": 2})
    assert [layer.thickness for layer in stack.layers] == [1, 2, 1]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("layers[9].thickness", 1, "4 entries"),
        ("layers[-1].thickness", 1, "expected a form"),
        ("layers[0].thicknes", 1, "Did you mean 'thickness'"),
        ("layers.thickness", 1, "needs an index"),
        ("layers[0]", 1, "must go on"),
        ("layers[0].thickness.real", 1, "nothing can follow"),
        ("layers[2].material", 1, "graded"),
        ("layers[*].modulation[5].phase", 1, "no layer has it"),
        ("__class__", 1, "unknown field"),
        ("layers[0].thickness", -1, r"layers\[0\].*slab.*thickness"),
        ("layers[0].material", 3, "above zero"),
        ("modulation_frequency", None, "modulation_frequency"),
    ],
)
def test_bad_path_or_value_is_refused(path, value, message):
    with pytest.raises(hb.InputError, match=message):
        STACK.with_values({path: value})


def test_unit_is_refused_in_a_normalized_stack():
    with pytest.raises(hb.InputError, match="normalized"):
        hb.examples.load("single-slab").with_values({"layers[0].thickness": "1 mm"})


@pytest.mark.parametrize("part", "nk")
def test_an_index_is_not_set_together_with_a_permeability(part):
    with pytest.raises(hb.InputError, match="magnetic material has no n or k"):
        STACK.with_values({f"right.{part}": 2, "right.permeability": 2})
    assert STACK.with_values({"right.n": 2, "right.permeability": 1}).right == hb.Material(4)
