import pickle
from dataclasses import replace

import numpy as np
import pytest
import skfem as sk
import sympy as sp
from fem.spaces import TIME, build, heat, total, unit_basis
from numpy.testing import assert_allclose
from skfem.generic_utils import OrientedBoundary
from skfem.helpers import dot
from skfem.models import laplace, mass, unit_load

import femrom as fr
from femrom import Term, t, x, y, z

a = fr.Parameter("a", -1, 2)
rough = sk.BilinearForm(lambda u, v, w: np.sin(5 * w.x[0]) * w.h * u.grad[0] * v)
normal = sk.LinearForm(lambda v, w: w.n[0] * v)


def measure(basis, on, form=unit_load):
    problem = build(basis, source=[Term(1, form, on=on)])
    return np.sum(total(problem, problem.source))


@pytest.mark.parametrize("name", ["LineP2", "TriP1", "Quad2", "TetP2", "Hex1"])
def test_forms_assemble_as_in_scikit_fem(name):
    basis = unit_basis(name, intorder=3)
    weighted = sk.BilinearForm(lambda u, v, w: (2 + np.exp(w.x[0])) * rough.form(u, v, w))
    parts = {None: basis, "west": basis.with_elements("west"), "right": basis.boundary("right")}
    for on, part in parts.items():
        problem = build(basis, operator=[Term(a + sp.exp(x), rough, on=on)])
        found = total(problem, problem.operator, {"a": 2})
        assert_allclose(found, weighted.assemble(part).toarray(), atol=1e-14)


def test_moving_parts_are_taken_at_the_times_of_the_scheme():
    basis, time = unit_basis("TriP1"), fr.TimeGrid(1.0, 4, theta=0.5, source_theta=0.25)
    wave = sp.cos(x * t)
    problem = build(
        basis,
        time=time,
        operator=[Term(wave, mass)],
        source=[Term(wave, unit_load)],
        outputs={"it": Term(wave, unit_load)},
    )
    load = sk.LinearForm(lambda v, w: np.cos(w.x[0] * w.t) * v)
    operator = total(problem, problem.operator, k=2)
    assert_allclose(operator.sum(axis=1), load.assemble(basis, t=0.625))
    assert_allclose(total(problem, problem.source, k=2), load.assemble(basis, t=0.5625))
    assert_allclose(total(problem, problem.outputs["it"], k=4), load.assemble(basis, t=1.0))


def test_the_norm_is_exact_under_a_coarse_quadrature():
    basis = unit_basis("TetP1", intorder=1)
    assert build(basis).norm(basis.doflocs[0]) ** 2 == pytest.approx(1 / 3)


def test_assembled_parts_and_initial_arrays():
    basis = unit_basis("TriP1")
    forms = build(basis, operator=[Term(a, laplace)], source=[Term(t, unit_load)], initial=x)
    for initial in basis.doflocs[0], list(basis.doflocs[0]), [Term(2, basis.doflocs[0] / 2)]:
        arrays = build(
            basis,
            operator=[Term(a, laplace.assemble(basis))],
            source=[Term(t, unit_load.assemble(basis))],
            initial=initial,
        )
        assert_allclose(arrays.solve({"a": 1}).states, forms.solve({"a": 1}).states)


def test_a_problem_is_plain_data():
    problem = heat(
        unit_basis("TriP2"), nonlinear=[fr.Integrand(fr.u**2)], dirichlet={"left": y * a}
    )
    stored = pickle.dumps(problem)
    assert b"skfem" not in stored
    assert b"sympy" not in stored


def test_unions_count_nothing_twice():
    basis = unit_basis("TriP1", 4)
    basis = sk.Basis(basis.mesh.with_subdomains({"low": lambda p: p[1] < 0.5}), basis.elem)
    assert measure(basis, ["west", "low", "west"]) == pytest.approx(0.75)
    assert measure(basis, ("left", "boundary")) == pytest.approx(4)
    assert len(heat(basis, dirichlet={("left", "right"): 0}).free) == 15


def test_a_prefix_settles_a_name_of_both_kinds():
    mesh = unit_basis("TriP1").mesh.with_subdomains({"left": lambda p: p[0] < 0.5})
    basis = sk.Basis(mesh, sk.ElementTriP1())
    assert measure(basis, "boundary:left") == pytest.approx(1)
    assert measure(basis, "subdomain:left") == pytest.approx(0.5)
    with pytest.raises(fr.FemromError, match="'boundary:left' or 'subdomain:left'"):
        measure(basis, "left")


def test_the_mesh_keeps_its_own_region_named_boundary():
    mesh = sk.MeshTri().with_boundaries({"boundary": lambda p: p[0] == 0})
    assert measure(sk.Basis(mesh, sk.ElementTriP1()), "boundary") == pytest.approx(1)


@pytest.mark.parametrize("name", ["LineP1", "TriP2", "Hex1"])
def test_outer_and_interior_boundaries(name):
    basis = unit_basis(name)
    mesh = basis.mesh
    assert measure(basis, "left", normal) == pytest.approx(-1)
    cut = mesh.facets_satisfying(lambda p: np.isclose(p[0], 0.5))
    from_east = np.isin(mesh.f2t[1, cut], mesh.subdomains["east"])
    basis = sk.Basis(
        replace(mesh, _boundaries={"cut": OrientedBoundary(cut, from_east)}), basis.elem
    )
    assert measure(basis, "cut") == pytest.approx(1)
    assert measure(basis, "cut", normal) == pytest.approx(-1)
    state = heat(basis, dirichlet={"cut": 7}).solve({}).states[1]
    assert np.array_equal(state == 7, np.isclose(basis.doflocs[0], 0.5))


def test_a_boundary_of_small_cells_far_from_the_origin():
    side = 1000 + np.linspace(0, 0.01, 8)
    basis = sk.Basis(sk.MeshQuad.init_tensor(side, side), sk.ElementQuad1())
    assert measure(basis, "boundary") == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"source": [Term(1, mass)]}, "term 0 of source is the bilinear form 'mass'"),
        ({"operator": [Term(1, unit_load)]}, "is the linear form 'unit_load'"),
        ({"operator": [Term(1, lambda u, v, w: u * v)]}, "undecorated.*@skfem.BilinearForm"),
        ({"source": [Term(1, sk.Functional(lambda w: 1))]}, "is a Functional"),
        ({"operator": [laplace]}, r"Term\(coefficient, part\)"),
        ({"operator": [Term(1, sk.BilinearForm(lambda u, v, w: dot(u, v)))]}, "gives shape"),
        ({"operator": [Term(1, sk.BilinearForm(lambda u, v: u * v))]}, r"must take \(u, v, w\)"),
        ({"source": [Term(1, normal)]}, "n if the term is on a boundary"),
        ({"source": [Term(1, sk.LinearForm(lambda v, w: 1j * v))]}, "complex"),
        ({"source": [Term(1, sk.LinearForm(lambda v, w: v / 0))]}, "NaN or infinity"),
        ({"source": [Term(1, unit_load, on="lfet")]}, "'left' and 'right'.*'west'.*mean 'left'"),
        ({"source": [Term(1, unit_load, on=["left", "west"])]}, "both boundaries and subdomains"),
        ({"source": [Term(1, unit_load, on=[])]}, "must be a name"),
        ({"source": [Term(1, unit_load, on=3)]}, "must be a name"),
        ({"source": [Term(z, unit_load)]}, "'z', but the mesh is 2D"),
        ({"outputs": {"y": Term(fr.u, unit_load)}}, "symbol 'u'"),
        ({"source": [Term(1, np.ones(4))]}, r"shape \(4,\), but the basis has 9"),
        ({"source": [Term(x, np.ones(9))]}, "already assembled"),
        ({"source": [Term(1, np.ones(9), on="left")]}, "already assembled"),
        ({"mass": [Term(1 + t, mass)]}, "symbol 't'"),
        ({"mass": [Term(a, mass)]}, "not positive definite"),
        ({"mass": [Term(1, mass, on="west")]}, "not positive definite"),
        ({"operator": [Term(1, sk.BilinearForm(lambda u, v, w: a * u * v))]}, "in the coefficient"),
        ({"source": [Term(1, sk.LinearForm(lambda v, w: v * sp.sin(t)))]}, "in the coefficient"),
        ({"source": [Term(1, sk.LinearForm(lambda v, w: np.sin(t) * v))]}, "in the coefficient"),
        ({"source": [Term(1, sk.LinearForm(lambda v, w: None))]}, "gives None, not a number"),
        ({"initial": 1 / x}, r"not finite.*at \(0, "),
        ({"initial": np.ones(5)}, r"shape \(5,\)"),
        ({"initial": (1, 2)}, "2 components, but the element has 1"),
        ({"initial": lambda p: p[0]}, "SymPy expression"),
        ({"initial": [Term(1, unit_load)]}, "values, not forms"),
        ({"dirichlet": ["left"]}, "must map boundary names"),
        ({"dirichlet": {"west": 0}}, "unknown boundary 'west'"),
        ({"dirichlet": {"left": None}}, "is None"),
        ({"dirichlet": {"left": z, "boundary": 0}}, "mesh is 2D"),
        ({"time": 1.0}, "TimeGrid"),
    ],
)
def test_bad_terms_and_data(given, message):
    with pytest.raises(fr.FemromError, match=message):
        build(unit_basis("TriP1"), **given)


@pytest.mark.parametrize("form", [mass, laplace])
def test_a_scalar_form_on_a_vector_basis(form):
    with pytest.raises(fr.FemromError, match="is a scalar form"):
        build(unit_basis("TriP1", components=2), operator=[Term(1, form)])


def test_bad_bases_and_meshes():
    basis, p1 = unit_basis("TriP1"), sk.ElementTriP1()
    points = np.array([[0, 1, 0, 0.1], [0, 0, 1, 0.9]])
    with np.errstate(all="ignore"):
        flat = sk.Basis(sk.MeshTri(points, np.array([[0, 1, 2], [1, 2, 3]]).T), p1)
    bow = sk.MeshQuad(np.array([[0, 1, 0, 2.0], [0, 0, 1, 1]]), np.arange(4)[:, None])
    for bad, message in [
        (basis.mesh, "got a MeshTri1"),
        (basis.boundary(), "got a FacetBasis"),
        (basis.with_elements("west"), "subset: 4 of 8"),
        (basis.with_element(sk.ElementTriMorley()), "ElementTriMorley is not supported"),
        (basis.with_element(sk.ElementTriP1DG()), "not supported.*'ElementTriP2'"),
        (flat, "cell 1 near .* is degenerate"),
        (sk.Basis(bow, sk.ElementQuad1()), "cell 0 near .* is degenerate"),
        (sk.Basis(sk.MeshTri(points, np.array([[0, 1, 3]]).T), p1), "vertex 2 .* no cell"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            fr.from_forms(bad, time=TIME, operator=[])
    plain = sk.Basis(sk.MeshTri(), p1)
    with pytest.raises(fr.FemromError, match="none is free"):
        heat(plain, dirichlet={"boundary": 0})
    with pytest.raises(fr.FemromError, match="no names.*with_boundaries"):
        heat(plain, dirichlet={"left": 0})
    empty = sk.Basis(plain.mesh.with_boundaries({"far": lambda p: p[0] > 2}), p1)
    with pytest.raises(fr.FemromError, match="'far' of dirichlet is empty"):
        heat(empty, dirichlet={"far": 0})


def test_boundaries_that_refinement_dropped():
    mesh = sk.MeshTet().with_defaults().with_subdomains({"all": lambda p: p[0] < 2}).refined()
    with pytest.raises(fr.FemromError, match=r"unknown boundary 'left'.*mesh\.refined\(\)"):
        heat(sk.Basis(mesh, sk.ElementTetP1()), dirichlet={"left": 0})
