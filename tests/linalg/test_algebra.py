"""Bases, eigenvalue bounds and dual norms against dense linear algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse
from skfem import Basis as Space
from skfem import ElementTriP2, MeshTri
from skfem.models import laplace, mass

from femrom.linalg.basis import Basis
from femrom.linalg.dual import DualNorm, iterated_norms
from femrom.linalg.eigenvalues import Spectrum
from femrom.linalg.factor import Factoriser

space = Space(MeshTri.init_tensor(np.linspace(0, 1, 11) ** 2, np.linspace(0, 1, 9)), ElementTriP2())
M, K = (sparse.csr_array(form.assemble(space)) for form in (mass, laplace))
EDGE = sparse.csr_array(mass.assemble(space.boundary()))


@pytest.mark.parametrize(
    "matrix", [K, -K, K + EDGE, K - 30 * EDGE, -M, K - 50 * M, EDGE, -EDGE, 0 * K]
)
@pytest.mark.parametrize("guess", [None, 1e3, -1e6])
def test_lowest_is_a_close_lower_bound(matrix, guess):
    exact = linalg.eigvalsh(matrix.toarray(), M.toarray())[0]
    found = Spectrum(M).lowest(matrix, 0.01, guess=guess)
    assert exact - max(0.011, 0.011 * abs(exact)) <= found <= exact + 1e-9


@pytest.mark.parametrize("cut", [1e-4, 1e-9, 2e-15])
def test_absorbs_graded_vectors(cut):
    x, times = space.doflocs[0], np.linspace(0, 1, 200)[:, None]
    vectors = np.exp(-30 * (x - times) ** 2) * 10 ** (-40 * times)
    norms = np.sqrt(np.vecdot(vectors, vectors @ M))
    basis = Basis(space.N, M)
    assert basis.absorb(vectors, norms, cut)
    rest = vectors - basis.coordinates(vectors) @ basis.rows
    assert basis.rows @ M @ basis.rows.T == pytest.approx(np.eye(len(basis)), abs=1e-14)
    assert (np.sqrt(np.vecdot(rest, rest @ M)) <= 20 * cut * norms).all()
    assert len(basis) <= 21  # there are as many different x


def test_dual_norm():
    free = space.complement_dofs(space.get_dofs())
    inside, rows = K[free][:, free], np.random.default_rng(0).standard_normal((40, space.N))
    expected = np.vecdot(rows[:, free], np.linalg.solve(inside.toarray(), rows[:, free].T).T)
    dual = DualNorm(Factoriser([inside]).definite(inside), free, space.N)
    assert dual(rows) ** 2 == pytest.approx(expected, rel=1e-11)
    solved = dual.solve(rows.T)
    assert (K @ solved)[free] == pytest.approx(rows.T[free], abs=1e-10)
    assert not np.delete(solved, free, axis=0).any()
    assert dual.solve(rows[0]) == pytest.approx(solved[:, 0])
    assert dual.solve_upper(dual.solve_lower(rows.T)) == pytest.approx(solved)


def test_iterated_dual_norms_are_close_from_above():
    columns = np.column_stack(
        [M.sum(axis=1), EDGE.sum(axis=1), np.eye(space.N)[7], 0 * M.diagonal()]
    )
    matrix, below = M + 0.02 * (K + 2 * M), Factoriser([M]).definite(0.02 * (K + 2 * M))
    exact = np.sqrt(np.vecdot(columns.T, np.linalg.solve(matrix.toarray(), columns).T))
    found = iterated_norms(matrix, columns, below.solve)
    assert (exact * (1 - 1e-12) <= found).all()
    assert (found <= exact * 1.001).all()
    assert iterated_norms(matrix, columns, lambda f: f / (0.1 * M.diagonal()[:, None])) is None
