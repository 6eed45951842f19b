"""Assembly in chunks, facets, and data that the quadrature misses."""

from dataclasses import replace

import numpy as np
import pytest
import skfem as sk
import sympy as sp
from fem.spaces import TIME, build, heat, total, unit_basis
from numpy.testing import assert_allclose
from skfem.helpers import ddot, dot, grad, sym_grad
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import Term, t, x, y, z
from femrom.fem.space import chunks, facets, integral


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK_POINTS", 30)


@pytest.mark.parametrize("name", ["LineP2", "TriP3", "QuadS2", "TetP1", "Hex1"])
@pytest.mark.parametrize("kept", [0, 10**6])
def test_chunks_add_up_to_the_whole(small_chunks, monkeypatch, name, kept):
    monkeypatch.setattr(integral, "_KEPT_VALUES", kept)
    basis, drift = unit_basis(name, 3), sk.BilinearForm(lambda u, v, w: u.grad[0] * v)
    parts = {None: basis, "east": basis.with_elements("east"), "right": basis.boundary("right")}
    for (on, part), form in zip(parts.items(), (laplace, drift, mass), strict=True):
        wave = sp.cos(x * t)
        problem = build(basis, operator=[Term(wave, form, on)], source=[Term(wave, unit_load, on)])
        weighted = sk.BilinearForm(lambda u, v, w, f=form: np.cos(w.x[0]) * f.form(u, v, w))
        load = sk.LinearForm(lambda v, w: np.cos(w.x[0]) * v).assemble(part)
        found = total(problem, problem.operator, k=3)
        assert_allclose(found, weighted.assemble(part).toarray(), atol=1e-13)
        assert_allclose(total(problem, problem.source, k=3), load, atol=1e-15)
    assert_allclose(problem.inner.toarray(), mass.assemble(basis).toarray(), atol=1e-16)


def test_forms_that_see_the_whole_region_are_not_cut_up(small_chunks):
    basis = unit_basis("TriP1", 6)
    by_cell = np.arange(basis.nelems)[:, None] + 1.0
    for form in (
        sk.BilinearForm(lambda u, v, w: by_cell * dot(grad(u), grad(v))),
        sk.BilinearForm(lambda u, v, w: (w.x[0] - w.x[0].mean()) * u * v),
    ):
        problem = build(basis, operator=[Term(1, form)])
        assert_allclose(
            total(problem, problem.operator), form.assemble(basis).toarray(), atol=1e-13
        )


def test_symmetric_and_skew_forms_are_so_exactly(small_chunks):
    mesh = sk.MeshTri.init_circle(2)
    basis = sk.Basis(mesh, sk.ElementVector(sk.ElementTriP2()))
    elastic = sk.BilinearForm(lambda u, v, w: ddot(sym_grad(u), sym_grad(v)))
    wave = sk.BilinearForm(lambda u, v, w: dot(u.grad[0], v.grad[1]) - dot(u.grad[1], v.grad[0]))
    for form, sign in ((elastic, 1), (wave, -1)):
        problem = build(basis, operator=[Term(1, form)])
        found = total(problem, problem.operator)
        assert_allclose(found, form.assemble(basis).toarray(), atol=1e-13)
        assert np.array_equal(found, sign * found.T)


@pytest.mark.parametrize("name", ["LineP1", "TriP1", "Quad1", "TetP1", "Hex1"])
def test_facets_are_numbered_as_scikit_fem_does(name, monkeypatch):
    """A mesh is assumed to find them by calling `build_entities` on itself."""
    mesh = unit_basis(name, 3).mesh
    fresh, _ = replace(mesh), mesh.facets
    monkeypatch.delattr(sk.Mesh, "build_entities")
    facets.number_facets(fresh)
    assert np.array_equal(fresh.facets, mesh.facets)
    assert np.array_equal(fresh.t2f, mesh.t2f)
    assert "build_entities" not in vars(fresh)


def test_facets_of_very_many_vertices_do_not_overflow():
    cells, corners = sk.MeshHex().refined(1).t * 10**7, sk.MeshHex.elem.refdom.facets
    expected = sk.Mesh.build_entities(cells, corners)
    assert all(map(np.array_equal, facets._entities(cells, corners), expected))


@pytest.mark.parametrize(
    ("kind", "element"),
    [
        (sk.MeshTri1DG, sk.ElementTriP2),
        (sk.MeshQuad1DG, sk.ElementQuad2),
        (sk.MeshHex1DG, sk.ElementHex1),
    ],
)
def test_a_flux_on_a_periodic_mesh(kind, element):
    """u = cos(2πx) exp(2πy) + 3y is harmonic, and is given by ∂u/∂n + u on the walls."""
    sides = [np.linspace(0, 1, 25), np.linspace(0, 0.1, 5), np.linspace(0, 1, 4)]
    mesh = kind.init_tensor(
        *sides[: element.refdom.dim()], periodic=[0, 2][: element.refdom.dim() - 1]
    )
    exact = sp.cos(2 * sp.pi * x) * sp.exp(2 * sp.pi * y) + 3 * y
    outward = sk.LinearForm(lambda v, w: w.n[1] * v)
    basis = sk.Basis(mesh, element())
    problem = build(
        basis,
        time=fr.TimeGrid(1e6, 2),
        operator=[Term(1, laplace), Term(1, mass, on="boundary")],
        source=[Term(exact.diff(y), outward, "boundary"), Term(exact, unit_load, "boundary")],
    )
    expected = sp.lambdify((x, y), exact)(*basis.doflocs[:2])
    assert_allclose(problem.solve({}).states[-1], expected, atol=2e-2)


def test_an_element_that_is_not_supported_gets_a_route_that_works():
    mesh = sk.MeshTri().refined(1) * sk.MeshLine()
    with pytest.raises(fr.FemromError, match="ElementWedge1.*tetrahedra.*from_matrices") as error:
        heat(basis := sk.Basis(mesh, sk.ElementWedge1()))
    assert "none" not in str(error.value)
    terms = {"operator": [Term(1, laplace.assemble(basis))], "mass": mass.assemble(basis)}
    assert fr.from_matrices(time=TIME, initial=2, **terms).solve({}).states == pytest.approx(2)


def spot(width, dimension, centre=0.43):
    """A Gaussian whose integral is 1."""
    squared = sum((axis - centre) ** 2 for axis in (x, y, z)[:dimension])
    return sp.exp(-squared / (2 * width**2)) / (2 * np.pi * width**2) ** (dimension / 2)


@pytest.mark.parametrize(
    ("name", "cells", "term"),
    [
        ("LineP1", 10, Term(spot(0.01, 1), unit_load)),
        ("TriP1", 10, Term(spot(0.01, 2), unit_load)),
        ("TriP1", 60, Term(spot(1e-3, 2, 0.431), unit_load)),
        ("TriP1", 10, Term(spot(1e-5, 2), unit_load)),
        ("Quad1", 10, Term(5 + x + spot(0.005, 2), unit_load)),
        ("TetP1", 5, Term(t * fr.Parameter("p", 0, 1) * spot(0.02, 3), unit_load, "west")),
        ("TriP1", 10, Term(spot(0.005, 1), unit_load, "boundary")),
        ("TriP1", 10, Term(spot(0.005, 2, 0.2 + t / 2), unit_load)),
        ("TriP1", 10, Term(sp.Piecewise((100, abs(x - 0.43) < 0.005), (1, True)), laplace)),
    ],
)
def test_data_narrower_than_the_cells_are_pointed_out(name, cells, term):
    with pytest.warns(fr.FemromWarning, match="narrower than the cells.*mesh.*intorder"):
        build(unit_basis(name, cells), **{"operator" if term.part is laplace else "source": [term]})


def test_the_advice_on_narrow_data_works():
    for basis in unit_basis("TriP1", 10, intorder=16), unit_basis("TriP1", 70):
        problem = build(basis, source=[Term(spot(0.01, 2), unit_load)])
        assert total(problem, problem.source).sum() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("name", "cells"), [("TriP1", 4), ("Quad1", 4), ("TetP1", 4)])
def test_smooth_data_and_plain_steps_pass_in_silence(name, cells, recwarn):
    smooth = [x, 1 + x * y, sp.sin(sp.pi * x) * sp.sin(2 * sp.pi * y), sp.exp(3 * x), sp.sqrt(x)]
    smooth += [spot(0.2, 2), spot(0.15, 2, 3 * t - 1), sp.Piecewise((1, x < 0.5), (0, True))]
    terms = [Term(f, unit_load, on) for f in smooth for on in (None, "left", "right", "boundary")]
    build(unit_basis(name, cells), source=terms)
    slanted = (
        sk.MeshTri.init_refdom().refined(3).with_boundaries({"cut": lambda p: p.sum(0) > 0.99})
    )
    build(sk.Basis(slanted, sk.ElementTriP1()), source=[Term(x + y - 1, unit_load, "cut")])
    assert not recwarn.list


def test_one_wall_of_a_periodic_mesh():
    mesh = sk.MeshTri1DG.init_tensor(*[np.linspace(0, 1, 5)] * 2, periodic=[0])
    basis = sk.Basis(mesh.with_boundaries({"top": lambda p: p[1] > 0.999}), sk.ElementTriP1())
    with pytest.raises(fr.FemromError, match="periodic mesh.*Piecewise"):
        build(basis, source=[Term(1, unit_load, "top")])
    problem = build(
        basis, source=[Term(sp.Piecewise((x, y > 0.5), (0, True)), unit_load, "boundary")]
    )
    assert total(problem, problem.source) @ basis.doflocs[1] == pytest.approx(0.5)
