"""The compiled step against the same scheme written with whole matrices."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import solveh_banded

import hbsolve as hb
from hbsolve.model.problem import Problem
from hbsolve.solvers.fdtd.grid import build_grid
from hbsolve.solvers.fdtd.kernels import NEWMARK_BETA, TILE_NODES, TILE_STEPS, Scratch, advance
from hbsolve.solvers.fdtd.media import Media
from hbsolve.solvers.fdtd.open_kernels import OpenState
from hbsolve.solvers.fdtd.plan import Plan

TONES = [hb.Modulation(1, 0.3, wavenumber=2), hb.Modulation(0.4, 1, order=3)]
LOSSY = hb.Material(2, conductivity=0.5, lorentz=[hb.Lorentz(2, 0, 0.3), hb.Lorentz(1, 4, 0.1)])
LAYERS = [
    hb.Layer(4, hb.Graded([4, 6, 5]), TONES),
    hb.Layer(3, LOSSY, hb.Modulation(0.3, target="conductivity")),
    hb.Layer(2, 3),
]
METAL = hb.Layer(0.02, hb.Material(1, conductivity=1e4))


def plain_steps(grid, e, h, d, z, waves, current, drive):
    """Fields are complex, with h on the cells alone. Returns them and E on the faces."""
    nodes = len(e)
    curl = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(nodes - 1, nodes))
    stiffness, link = grid.stiffness[1:-1], np.zeros(nodes + 1)
    for first, last in grid.implicit:
        link[first + 1 : last + 1] = NEWMARK_BETA * stiffness[first:last]
    faces = []
    for wave, charge in zip(waves, drive, strict=True):
        h = h - stiffness * (curl @ e)
        change = grid.transition @ np.concatenate([z, np.tile(e, (len(z), 1, 1))], axis=1)
        z = z + change
        d = d + curl.T @ h + charge * current - (grid.strength * change[:, 0]).sum(axis=0)
        e = solveh_banded([-link[:-1], wave @ grid.mass + link[:-1] + link[1:]], d)
        loss = wave[: len(grid.loss)] @ grid.loss
        loss[[0, -1]] += grid.ports
        d = d - loss * e
        faces.append(e[[0, -1]])
    return e, h, d, z, np.array(faces)


@pytest.mark.parametrize("film", [[], [METAL]], ids=["tiled", "implicit"])
def test_advance_matches_plain_steps(film):
    stack = hb.Stack([*film, *LAYERS, *film], 2, 3, units="normalized")
    plan = Plan.resolving(Media.checked(Problem.checked(stack, 3)), 3, 6, 0.01)
    grid, nodes, steps = build_grid(plan), plan.nodes, TILE_STEPS + 9
    assert nodes > 2 * TILE_NODES
    assert len(grid.implicit) == 2 * len(film)

    rng = np.random.default_rng(0)
    e, h, current = rng.standard_normal((3, 2, nodes))
    h = np.pad(plan.dt * h[:, 1:], [(0, 0), (1, 1)])
    d, z = e * grid.mass[0], np.zeros((2, 2, 2, nodes))
    phase = np.outer(plan.dt * np.arange(steps), [1, 3])
    waves = np.column_stack([np.ones(steps), np.exp(1j * phase).view(float)])
    drive = np.repeat(plan.dt * rng.standard_normal((steps, 1)), 2, axis=1)

    def joined(field):
        return field[..., 0, :] + 1j * field[..., 1, :]

    fields = e, h[:, 1:-1], d, z
    expected = plain_steps(grid, *map(joined, fields), waves, joined(current), drive[:, 0])
    faces = np.empty((steps, 2, 2))
    source = current, 0, np.empty((2, 2, 0)), drive
    advance(
        grid, e, h, h, d, z, None, OpenState.at_rest(grid), Scratch.of(grid), waves, *source, faces
    )
    for ours, theirs in zip(fields[:3], expected, strict=False):
        np.testing.assert_allclose(joined(ours), theirs, atol=1e-10)
    strength = grid.strength[:, None]
    np.testing.assert_allclose(joined(z) * strength, expected[3] * strength, atol=1e-12)
    np.testing.assert_allclose(faces @ [1, 1j], expected[4], atol=1e-10)
