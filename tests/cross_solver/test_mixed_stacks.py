"""Agreement and physical laws on seeded stacks of sheets, walls and every material term.

HBSOLVE_TEST_SEEDS=500 runs each test on that many stacks, in place of a few.
"""

import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import hbsolve as hb
from tests.cross_solver.differences import difference
from tests.cross_solver.mixed_stacks import mixed_case, random_sheet
from tests.reference import stack_of

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*2ω/Ω is an integer"),
    pytest.mark.filterwarnings("ignore::hbsolve.ConvergenceWarning"),
]
SOLVERS = [{"method": "cascade"}, {"backend": "block"}, {"backend": "superlu"}]
TARGETS = ("permittivity", "permeability")
methods = pytest.mark.parametrize("method", ["sparse", "cascade"])


def seeds(count):
    return pytest.mark.parametrize("seed", range(int(os.environ.get("HBSOLVE_TEST_SEEDS", count))))


def ordinary_case(seed, **kinds):
    """With no sideband near zero frequency."""
    stack, options = mixed_case(seed, **kinds)
    return stack, options | {"frequency": int(options["frequency"]) + 0.13 + seed % 7 / 10}


def with_layers(stack, layers):
    return hb.Stack(layers, stack.left, stack.right, units="normalized")


def assert_solvers_agree(stack, options, allowed):
    cascade, *others = (hb.solve(stack, **options, **solver) for solver in SOLVERS)
    for sparse in others:
        estimates = cascade.error_estimate.item() + sparse.error_estimate.item()
        assert difference(cascade, sparse) <= estimates <= allowed


@seeds(12)
def test_both_backends_match_the_cascade(seed):
    assert_solvers_agree(*ordinary_case(seed, travelling=seed % 4 == 3), 2e-8)


@pytest.mark.parametrize(
    "seed", [1, 7, 12, 17, 39, 150, 176, 196, 244, 302, 319, 333, 490, 537, 581, 688]
)
def test_solvers_keep_their_digits_with_a_sideband_at_zero_frequency(seed):
    """Steady currents and trapped charges, and Drude terms with no damping beside a changing μ."""
    stack, options = mixed_case(seed, lossless=seed % 3 == 0, travelling=seed % 10 == 1)
    assert options["frequency"] == pytest.approx(round(options["frequency"]), abs=1e-9)
    cascade, *others = (hb.solve(stack, **options, **each, max_harmonic=5) for each in SOLVERS)
    assert max(difference(cascade, sparse) for sparse in others) < 1e-11


@seeds(10)
def test_error_estimate_holds_at_a_loose_tolerance(seed):
    stack, options = ordinary_case(seed)
    exact = hb.solve(stack, **options, tol=1e-10)
    for method in ("sparse", "cascade"):
        rough = hb.solve(stack, **options, method=method, tol=10.0 ** -(2 + seed % 5))
        assert difference(rough, exact) <= (rough.error_estimate + exact.error_estimate).item()


@methods
@seeds(6)
def test_photon_flux_out_matches_flux_in(seed, method):
    stack, options = ordinary_case(seed, lossless=True, travelling=seed % 4 == 3)
    result = hb.solve(stack, **options, method=method, max_harmonic=8)
    frequency = options["frequency"]
    power = (result.transmittance + result.reflectance).sel(source="left")
    flux = (power * frequency / (frequency + power.harmonic)).sum(skipna=False)
    assert flux.item() == pytest.approx(1, abs=1e-10)


@methods
@seeds(4)
def test_thin_layer_tends_to_its_sheet(seed, method):
    """ε·d is a shunt capacitance, σ·d a conductance, ωp²·d an inverse inductance, μ·d inline."""
    stack, options = ordinary_case(seed)
    c, g, inductance, phase = np.random.default_rng(seed).uniform(0.3, 1.5, 4)
    d = 1e-9

    def tones(scale, **means):
        return [hb.Modulation(0.1 * scale * m, phase, target=key) for key, m in means.items()]

    shunt = hb.Sheet(None, g, inductance, c, modulation=tones(1, capacitance=c, conductance=g))
    inline = hb.Sheet(inductance=c, placement="inline", modulation=tones(1, inductance=c))
    drude = hb.Lorentz((inductance * d) ** -0.5, 0, 0)
    electric = hb.Material(c / d, conductivity=g / d, lorentz=drude)
    films = [
        hb.Layer(d, electric, tones(1 / d, permittivity=c, conductivity=g)),
        hb.Layer(d, hb.Material(permeability=c / d), tones(1 / d, permeability=c)),
    ]
    thin, sheets = (
        hb.solve(
            with_layers(stack, [*first, *stack.layers]), **options, method=method, max_harmonic=6
        )
        for first in (films, [shunt, inline])
    )
    assert difference(thin, sheets) < 1e-6


def dual(part):
    """With E and H exchanged."""
    if isinstance(part, str):
        return {"pec": "pmc", "pmc": "pec"}[part]
    if isinstance(part, hb.Material):
        return hb.Material(part.permeability, permeability=part.permittivity)
    pairs = [
        ("permittivity", "permeability"),
        ("resistance", "conductance"),
        ("inductance", "capacitance"),
        ("series", "parallel"),
        ("shunt", "inline"),
    ]
    other = dict(pairs + [pair[::-1] for pair in pairs])
    tones = [replace(tone, target=other[tone.target]) for tone in part.modulation]
    if isinstance(part, hb.Layer):
        return hb.Layer(part.thickness, dual(part.material), tones)
    parts = {other[name]: value for name, value in part.parts.items()}
    circuit, placement = other[part.circuit], other[part.placement]
    return hb.Sheet(**parts, circuit=circuit, placement=placement, modulation=tones)


@methods
@seeds(5)
def test_swapping_permittivity_and_permeability_swaps_s_and_p(seed, method):
    stack, options = ordinary_case(seed, travelling=seed % 4 == 3)

    def plain(part):
        if not isinstance(part, hb.Layer):
            return part if isinstance(part, hb.Sheet | str) else dual(dual(part))
        tones = [tone for tone in part.modulation if tone.target.startswith("perm")]
        return hb.Layer(part.thickness, plain(part.material), tones)

    parts = [plain(part) for part in (stack.left, *stack.layers, stack.right)]
    s, p = (
        hb.solve(
            hb.Stack(layers, left, right, units="normalized"),
            **options | {"polarization": polarization},
            method=method,
            max_harmonic=6,
        ).dataset.sel(source="left")
        for polarization, (left, *layers, right) in (("s", parts), ("p", map(dual, parts)))
    )
    assert p.r.sel(harmonic=0).item() == pytest.approx(-s.r.sel(harmonic=0).item(), abs=1e-10)
    for power in ("transmittance", "reflectance"):
        assert p[power].values == pytest.approx(s[power].values, abs=1e-10)


@methods
@seeds(3)
def test_equal_modulation_of_permittivity_and_permeability_reflects_nothing(seed, method):
    rng, layers = np.random.default_rng(seed), []
    for index, thickness, phase in rng.uniform(0.3, 2, (2, 3)):
        wave = {"phase": phase, "wavenumber": seed % 2 * rng.uniform(-2, 2)}
        tones = [hb.Modulation(index / 20, **wave, target=each) for each in TARGETS]
        layers.append(hb.Layer(thickness, hb.Material(index, permeability=index), tones))
    result = hb.solve(hb.Stack(layers, units="normalized"), rng.uniform(0.3, 3), method=method)
    assert abs(result.r).max() < 1e-12 < 1e-4 < abs(result.t.sel(harmonic=1)).max()


@seeds(5)
def test_static_circuits_match_scikit_rf(seed):
    skrf = pytest.importorskip("skrf")
    rng, band = np.random.default_rng(seed), skrf.Frequency(0.5, 3, 4, "GHz")
    port, layers = skrf.media.DefinedGammaZ0(band, z0=50), []
    network = port.thru()
    unit = {"resistance": 50, "conductance": 0.02, "inductance": 5e-9, "capacitance": 2e-12}
    make = {"resistance": port.resistor, "inductance": port.inductor, "capacitance": port.capacitor}
    make["conductance"] = lambda value: port.resistor(1 / value)
    for _ in range(3):
        shape = random_sheet(rng, modulated=False)
        parts = {name: value * unit[name] for name, value in shape.parts.items()}
        each = [make[name](value) for name, value in parts.items()]
        whole = skrf.network.cascade_list(each)
        if shape.circuit == "parallel":
            whole = port.resistor(1 / sum(1 / part.a[:, 0, 1] for part in each))
        impedance, speed, length = rng.uniform([20, 0.4, 0], [120, 1, 0.1])
        gamma = 1j * band.w / (speed * 299792458)
        line = skrf.media.DefinedGammaZ0(band, z0_port=50, z0=impedance, gamma=gamma)
        network **= whole if shape.placement == "inline" else port.shunt(whole ** port.short())
        network **= line.line(length, "m")
        layers += [
            replace(shape, **parts),
            hb.Layer(length, hb.Material.from_line(impedance, speed)),
        ]
    feed = hb.Material.from_line(50)
    ends = {feed: port.match(), "pec": port.short(), "pmc": port.open()}
    for solver in SOLVERS:
        for right, load in ends.items():
            ours = hb.solve(hb.Stack(layers, feed, right), band.f, **solver).dataset
            assert ours.r.values[:, 0, 0] == pytest.approx((network**load).s[:, 0, 0], abs=1e-8)
            through = network.s[:, 1, 0] * (right is feed)
            assert ours.t.values[:, 0, 0] == pytest.approx(through, abs=1e-8)


def every_path(stack):
    """The paths of all numbers that the stack has and that are not zero."""
    material = ["permittivity", "permeability", "conductivity", "impedance", "velocity_factor"]
    material += ["debye[*].strength", "debye[*].relaxation", "lorentz[*].resonance"]
    patterns = [f"{at}.{name}" for at in ("layers[*].material", "right") for name in material]
    patterns += [f"layers[*].sheet.{part}" for part in ("resistance", "conductance")]
    patterns += [f"layers[*].sheet.{part}" for part in ("inductance", "capacitance")]
    patterns += [f"layers[*].modulation[*].{name}" for name in ("amplitude", "phase")]
    found = {}
    for pattern in (*patterns, "layers[*].thickness", "left.permeability"):
        with suppress(hb.InputError):
            found |= stack.values(pattern)
    # A line's numbers cannot move its speed past that of light.
    is_line = ("impedance", "velocity_factor")
    return {
        path: value
        for path, value in found.items()
        if value and not (path.endswith(is_line) and line_speed(stack, path) > 0.99)
    }


def line_speed(stack, path):
    return stack.values(path.rpartition(".")[0] + ".velocity_factor").popitem()[1]


@seeds(6)
def test_gradient_matches_differences_of_the_cascade(seed):
    stack, options = (ordinary_case if seed % 3 else mixed_case)(seed, travelling=seed % 8 == 7)
    values = every_path(stack)
    paths = np.random.default_rng(seed).permutation(list(values))[:4].tolist()
    slopes = hb.gradient(stack, paths=paths, **options, max_harmonic=4)
    for path in paths:
        step = 1e-6 * abs(values[path])
        above, below = (
            hb.solve(moved, **options, max_harmonic=4, method="cascade").dataset
            for moved in (stack.with_values({path: values[path] + each}) for each in (step, -step))
        )
        for name in "tr":
            expected = (above[name] - below[name]).values / (2 * step)
            allowed = 1e-5 * (np.abs(expected).max() + 0.01 / abs(values[path]))
            found = getattr(slopes, name).sel(parameter=path).values
            assert found == pytest.approx(expected, abs=allowed), path


@seeds(3)
def test_sweep_matches_single_solves(seed):
    stack, options = ordinary_case(seed)
    real = {path: np.real(value) for path, value in every_path(stack).items() if not value.imag}
    path = np.random.default_rng(seed).choice(list(real)).item()
    values = real[path] * np.array([0.995, 1.005])
    swept = hb.sweep(stack, options.pop("frequency"), {path: values}, **options, max_harmonic=4)
    for value in values:
        moved = stack.with_values({path: value})
        frequency = swept.r.frequency.values
        single = hb.solve(moved, frequency, **options, max_harmonic=4, method="cascade")
        assert swept.r.sel({path: value}).values == pytest.approx(single.r.values, abs=1e-10)


@seeds(10)
def test_fields_meet_the_faces_and_balance_the_power(seed):
    stack, options = ordinary_case(seed, travelling=seed % 4 == 3)
    options["max_harmonic"] = 6
    inside = hb.fields(stack, **options)
    outside = hb.solve(stack, **options, method="cascade").dataset.sel(source="left")
    leaving = (outside.transmittance + outside.reflectance).sum().item()
    assert leaving + (inside.absorbed - inside.supplied).sum().item() == pytest.approx(1, abs=1e-7)
    last = inside.h if stack.right == "pmc" else inside.e
    expected = outside.t.reindex(harmonic=last.harmonic, fill_value=0).values[0]
    assert last.values[-1] == pytest.approx(expected, abs=2e-8)
    for layer, absorbed, supplied in zip(
        stack.layers, inside.absorbed.values, inside.supplied.values, strict=True
    ):
        assert absorbed > -1e-9
        assert layer.is_modulated or supplied == 0


@methods
def test_lorentz_slab_matches_its_published_power_sums(method):
    """The least and the most over this band, from Shenyan-kosmoX/floquet-maxwell."""
    band = np.delete(np.linspace(0.2, 0.8, 121), 60)
    result = hb.solve(stack_of("lorentz-strength"), band, method=method)
    total = (result.transmittance + result.reflectance).sel(source="left").sum("harmonic")
    assert np.sort(total.values)[[0, -1]] == pytest.approx(
        [0.999095896291, 1.003530711770], abs=1e-10
    )


@pytest.mark.parametrize("wavenumber", [0, 1.5])
@pytest.mark.parametrize("damping", [0, 1e-6])
def test_pumped_free_charges_beside_a_changing_permeability_match_the_cascade(damping, wavenumber):
    """Near zero frequency the two tones together make a thin skin, which the mesh must resolve."""
    tones = [
        hb.Modulation(0.15, 0.3, 1, wavenumber, "lorentz[0].strength"),
        hb.Modulation(0.2, 1, 1, wavenumber, "permeability"),
    ]
    material = hb.Material(3, permeability=1.5, lorentz=hb.Lorentz(1.3, 0, damping))
    stack = hb.Stack([hb.Layer(0.5, material, tones)], units="normalized")
    cascade, *others = (hb.solve(stack, 2 + 1e-6, **each, max_harmonic=4) for each in SOLVERS)
    assert max(difference(cascade, sparse) for sparse in others) < 1e-10


def test_gradient_refuses_the_jump_as_a_conductivity_leaves_zero():
    """At zero frequency any conductivity at all screens the normal field."""
    stack = with_layers(hb.Stack([]), [hb.Layer(0.5, 3), hb.Layer(0.5, 4, hb.Modulation(0.5))])
    options = {"paths": "layers[*].material.conductivity", "angle": 0.5, "max_harmonic": 3}
    with pytest.raises(hb.InputError, match=r"no derivative.*at frequency 2 "):
        hb.gradient(stack, [1.7, 2], polarization="p", **options)
    assert abs(hb.gradient(stack, 2, polarization="s", **options).t).max() < 1


@pytest.mark.parametrize("wavenumbers", [(0, 0), (1.5, 1.5), (1.5, 1)])
def test_a_skin_of_no_thickness_is_refused_by_its_cause(wavenumbers):
    targets = ("lorentz[0].strength", "permeability")
    material = hb.Material(3, lorentz=hb.Lorentz(1.3, 0, 0))
    pairs = zip(targets, wavenumbers, strict=True)
    tones = [hb.Modulation(0.2, wavenumber=k, target=target) for target, k in pairs]
    layer = hb.Layer(0.5, material, tones)
    with pytest.raises(hb.LimitError, match="zero frequency, where a Drude term needs"):
        hb.solve(hb.Stack([layer], units="normalized"), 2)
