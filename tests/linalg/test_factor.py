"""Factorisations against dense linear algebra, on each route that a matrix can take."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from femrom.base import memory
from femrom.linalg import factor as factor_module
from femrom.linalg import multifrontal, ordering, pardiso, superlu
from femrom.linalg.factor import Factoriser, is_symmetric
from femrom.linalg.protocols import OutOfMemory


def grid(*sides, shift=0.1):
    """The finite-difference Laplacian, plus a shift."""
    matrix = sparse.csr_array([[shift]])
    for n in sides:
        line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
        matrix = sparse.kronsum(matrix, line)
    return sparse.csr_array(matrix)


def scattered(size, seed=0):
    """A definite matrix with no geometry, and with rows that touch no other."""
    links = sparse.random_array((size, size), density=1.5 / size, rng=seed)
    links = links + links.T
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1) + 0.5) - links)


MATRICES = {
    "cube": grid(7, 8, 9),
    "apart": sparse.block_diag([grid(9, 9), grid(1), grid(4, 5, 6)], format="csr"),
    "scattered": scattered(300),
    "diagonal": sparse.diags_array(np.arange(1.0, 41), format="csr"),
    "dense": sparse.csr_array(np.eye(60) + 1),
}


@pytest.fixture(params=["small", "metis", "no metis"])
def route(request, monkeypatch):
    if request.param != "small":
        monkeypatch.setattr(ordering, "_LITTLE_WORK", 0)
        monkeypatch.setattr(ordering, "_NARROW_BAND", 0)
    if request.param == "no metis":
        monkeypatch.setitem(sys.modules, "pymetis", None)
    return request.param


@pytest.mark.parametrize("name", MATRICES)
def test_solves_and_half_solves(route, name):
    matrix = MATRICES[name]
    factor, inverse = Factoriser([matrix]).definite(matrix), np.linalg.inv(matrix.toarray())
    assert isinstance(factor, multifrontal.Multifrontal) == (route != "small")
    block = np.random.default_rng(0).standard_normal((len(inverse), 12))
    for given in (block, np.asfortranarray(block), block[:, 0], block[:, :1], block[:, :3]):
        before = given.copy()
        white = factor.solve_lower(given)
        assert factor.solve(given) == pytest.approx(inverse @ given, abs=1e-12)
        assert factor.solve_upper(white) == pytest.approx(inverse @ given, abs=1e-12)
        assert white.T @ white == pytest.approx(given.T @ inverse @ given, abs=1e-10)
        assert np.array_equal(given, before)
    assert (
        factor.solve(block[:, :0]).shape
        == factor.solve_lower(block[:, :0]).shape
        == (len(block), 0)
    )


def test_definiteness_is_decided_close_to_the_least_eigenvalue(route):
    matrix = MATRICES["cube"]
    least, identity = np.linalg.eigvalsh(matrix.toarray())[0], sparse.eye_array(matrix.shape[0])
    factoriser = Factoriser([matrix])
    for excess in (-1e-10, 1e-10):
        shifted = matrix - (least + excess) * identity
        assert factoriser.is_definite(shifted) == (excess < 0)
        assert (factoriser.definite(shifted) is not None) == (excess < 0)
    broken = matrix.copy()
    broken[3, 4] = broken[4, 3] = np.nan
    assert not factoriser.is_definite(broken)


@pytest.mark.parametrize("kind", ["definite", "indefinite", "advection", "saddle", "wider"])
def test_any_matrix_is_solved_whatever_the_units_of_its_unknowns(route, kind):
    matrix = base = MATRICES["cube"]
    size, random = base.shape[0], np.random.default_rng(1)
    if kind == "indefinite":
        matrix = base - 1.234 * sparse.eye_array(size)
    elif kind == "advection":
        matrix = base + 5 * (sparse.triu(base, 1) - sparse.tril(base, -1))
    elif kind == "saddle":
        matrix = base - sparse.diags_array(base.diagonal() * (np.arange(size) % 11 == 0))
    elif kind == "wider":
        matrix = base + scattered(size)
    units, exact = 10.0 ** random.uniform(-12, 12, size), random.standard_normal(size)
    scaled = sparse.diags_array(units) @ matrix @ sparse.diags_array(units)
    factor, load = Factoriser([base]).factorise(scaled), units * (matrix @ exact)
    assert units * factor.solve(load) == pytest.approx(exact, abs=1e-9)
    assert units * factor.solve(np.outer(load, np.ones(6)))[:, 5] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("units", [(1, 1e12), (1e12, 1)])
def test_a_weak_coupling_between_unlike_units_keeps_its_digits(units):
    plain, scales = np.eye(2) + 0.1 * np.array([[1, 1e-9], [1e-9, 1.3]]), np.array(units)
    matrix = sparse.csr_array(plain * np.outer(scales, scales))
    found = scales * Factoriser([matrix]).factorise(matrix).solve(scales)
    assert found == pytest.approx(np.linalg.solve(plain, np.ones(2)), rel=1e-15)


def test_a_singular_matrix_has_no_factors(route):
    matrix = MATRICES["cube"]
    keep = sparse.diags_array((np.arange(matrix.shape[0]) != 5) * 1.0)
    assert Factoriser([matrix]).factorise(keep @ matrix @ keep) is None
    assert Factoriser([matrix]).factorise(0 * matrix) is None


def test_symmetry_is_judged_entry_by_entry():
    assert not is_symmetric(sparse.block_diag([[[1e20]], [[1, 0.9], [-0.9, 1]]], format="csr"))
    assert is_symmetric(sparse.csr_array([[1e14, 1e-10], [0, 1]]))


@pytest.mark.parametrize("route", ["metis"], indirect=True)
def test_one_ordering_serves_all_matrices_and_survives_pickling(route, monkeypatch):
    matrix = MATRICES["cube"]
    factoriser, ones = Factoriser([sparse.triu(matrix)]), np.ones(matrix.shape[0])
    expected = factoriser.factorise(matrix).solve(ones)
    monkeypatch.delattr(ordering, "nested_dissection")
    copy = pickle.loads(pickle.dumps(factoriser))
    assert np.array_equal(copy.factorise(matrix).solve(ones), expected)
    assert copy.factorise(sparse.diags_array(2 * ones)).solve(ones) == pytest.approx(0.5)


def test_the_cost_of_a_dense_matrix(route):
    cost = Factoriser([np.ones((200, 200))]).cost
    assert cost.factorise == pytest.approx(200**3 / 3, rel=0.02)
    assert cost.solve == pytest.approx(2 * 200**2, rel=0.02)
    assert cost.bytes == pytest.approx(8 * 200**2, rel=0.3)


def test_long_bands_are_left_to_superlu_and_solids_are_not():
    assert ordering.is_narrow(ordering.joint_pattern([grid(5, 20_000)]))
    assert not ordering.is_narrow(ordering.joint_pattern([grid(25, 25, 25)]))


@pytest.mark.parametrize("route", ["metis"], indirect=True)
def test_a_factor_that_cannot_fit_is_refused_before_it_starts(route, monkeypatch):
    matrix = MATRICES["cube"]
    monkeypatch.setattr(memory, "available", lambda: 1e4)
    monkeypatch.delattr(multifrontal, "eliminate")
    monkeypatch.delattr(superlu, "splu")
    for given in (matrix, sparse.triu(matrix)):
        with pytest.raises(OutOfMemory, match=r"504 unknowns needs about 0\.000\d+ GB.*1e-05 GB"):
            Factoriser([matrix]).factorise(given)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173"),
        SystemError("gstrf was called with invalid arguments"),
    ],
)
def test_running_out_of_memory_is_not_taken_for_singular(route, error, monkeypatch):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(superlu, "splu", fail)
    matrix = sparse.triu(MATRICES["cube"])
    with pytest.raises(OutOfMemory, match="memory ran out"):
        Factoriser([matrix]).factorise(matrix)


@pytest.mark.parametrize("route", ["metis"], indirect=True)
def test_a_refusal_names_the_extra_that_would_help(route, monkeypatch):
    matrix = MATRICES["cube"]
    monkeypatch.setattr(memory, "available", lambda: 1e4)
    monkeypatch.setattr(pardiso, "binding", lambda: None)
    with pytest.raises(OutOfMemory, match=r"femrom\[pardiso\]"):
        Factoriser([matrix]).factorise(sparse.triu(matrix))


@pytest.mark.parametrize("route", ["metis"], indirect=True)
def test_pardiso_is_used_unless_it_would_perturb_a_pivot(route, monkeypatch):
    if pardiso.binding() is None:
        pytest.skip("femrom[pardiso] is not installed")
    monkeypatch.setattr(factor_module, "_PARDISO_WORK", 0)
    base, random = MATRICES["cube"], np.random.default_rng(2)
    matrix, factoriser = (
        base + 5 * (sparse.triu(base, 1) - sparse.tril(base, -1)),
        Factoriser([base]),
    )
    units, exact = 10.0 ** random.uniform(-12, 12, (504, 1)), random.standard_normal((504, 5))
    factors = factoriser.factorise(matrix * units * units.T)
    assert isinstance(factors, pardiso.Pardiso)
    loads = units * (matrix @ exact)
    assert units * factors.solve(loads) == pytest.approx(exact, abs=1e-11)
    assert units[:, 0] * factors.solve(loads[:, 0]) == pytest.approx(exact[:, 0], abs=1e-11)
    twins = sparse.block_diag([matrix[2:][:, 2:], [[1.0, 2.0], [0.5, 1.0]]], format="csr")
    assert factoriser.factorise(twins) is None


def test_small_matrices_load_no_compiler():
    script = (
        "import sys; from scipy import sparse; from femrom.linalg.factor import Factoriser\n"
        "m = sparse.eye_array(5000); f = Factoriser([m]); f.factorise(m); f.definite(m); f.cost\n"
        "assert not {'numba', 'pymetis'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
