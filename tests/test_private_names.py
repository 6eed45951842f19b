"""What femrom assumes of the private and undocumented names of its libraries.

If one of these fails after an upgrade, its docstring says which code must follow.
"""

import ast
import pickle
from copy import copy
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
import pytest
import skfem
import sympy as sp
from numba.core import caching, serialize, sigutils

from femrom.base.compiler import compiled
from femrom.online.kernel import lanes

PACKAGE = Path(__file__).parents[1] / "femrom"
LIBRARIES = {"numba", "llvmlite", "skfem", "sympy"}
DOCUMENTED = {"numba.extending", "skfem.helpers", "skfem.models", "skfem.quadrature"}
GUARDED = {
    "_cache", "_nrt", "_dim", "_boundaries", "_subdomains",
    "__xnew__", "_hashable_content", "_eval_evalf", "_sympystr", "_latex",
    "numba.core.caching", "numba.core.cgutils", "numba.core.serialize", "numba.core.sigutils",
    "skfem.assembly.Dofs", "skfem.assembly.form.form.FormExtraParams",
    "skfem.generic_utils.OrientedBoundary", "skfem.io.meshio.INV_HEX_MAPPING",
}  # fmt: skip


def private_names():
    """The private attributes of the libraries' main objects, and Numba's private options."""
    basis = skfem.Basis(skfem.MeshTri(), skfem.ElementVector(skfem.ElementTriP1()))
    objects = [sp.Symbol, sp.sin, sp.Piecewise, sp.Add, sp.StrPrinter, numba.njit(lambda: 0)]
    objects += [basis, basis.mesh, basis.elem, basis.dofs, basis.mapping, skfem.BilinearForm()]
    names = {name for each in objects for name in dir(each) if name.startswith("_")}
    return {name for name in names if not name.endswith("__")} | {"__xnew__", "_nrt", "_sympystr"}


def uses(source):
    """Imports from inside a library, keywords, and names on other objects or in subclasses."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and not node.level:
            library, _, inner = node.module.partition(".")
            for name in (alias.name for alias in node.names if library in LIBRARIES):
                if name.startswith("_") or (inner and node.module not in DOCUMENTED):
                    yield f"{node.module}.{name}"
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls"):
            yield node.attr
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        elif isinstance(node, ast.ClassDef) and node.bases:
            yield from (each.name for each in node.body if isinstance(each, ast.FunctionDef))


def test_each_private_name_in_use_is_guarded_here():
    private, found = private_names(), {}
    for path in PACKAGE.rglob("*.py"):
        for name in uses(path.read_bytes()):
            if name in private or "." in name or name.startswith(("_eval_", "_print_")):
                found[name] = path.name
    assert {"_hashable_content", "_cache", "numba.core.cgutils"} <= set(found)
    assert {name: file for name, file in found.items() if name not in GUARDED} == {}


def test_numba_asks_a_dispatchers_cache_inside_its_compile_method():
    """base/compiler.py replaces `_cache` and `compile`, which calls between kernels use too."""
    calls = []

    class Spy(caching.NullCache):
        def load_overload(self, sig, target_context):
            calls.append(("load", sigutils.normalize_signature(sig)[0]))

        def save_overload(self, sig, cres):
            calls.append("save")

    def compile_for(signature):
        calls.append("compile")
        return original(signature)

    inner = numba.njit(lambda x: x + 1)
    assert isinstance(inner._cache, caching.NullCache)
    original, inner.compile, inner._cache = inner.compile, compile_for, Spy()
    assert numba.njit(lambda x: inner(x))(1.0) == 2
    assert calls[:3] == ["compile", ("load", (numba.float64,)), "save"]


def test_numba_turns_machine_code_into_bytes_and_back():
    """base/kernel_cache.py would take a failure of any of these for a cache that is empty."""
    double = numba.njit(lambda x: 2 * x)
    double(1.0)
    (result,) = double.overloads.values()
    packer = caching.CompileResultCacheImpl(double.py_func)
    assert Path(packer.locator.get_cache_path()).is_dir() and packer.check_cachable(result)
    assert result.codegen.magic_tuple() == double.targetctx.codegen().magic_tuple()
    content = serialize.dumps(packer.reduce(result))
    assert packer.rebuild(double.targetctx, pickle.loads(content)).entry_point(4.0) == 8


def test_numba_tests_each_kind_of_cache_folder_in_one_method():
    """base/kernel_cache.py lists the kinds in `_locator_classes`, and turns that test off."""
    tested = []
    spies = [
        type("Spy", (locator,), {"ensure_cache_path": lambda self: tested.append(self)})
        for locator in caching.CompileResultCacheImpl._locator_classes
    ]
    packer = type("Packer", (caching.CompileResultCacheImpl,), {"_locator_classes": spies})
    assert [packer(private_names).locator] == tested


def test_numba_shows_what_a_compiled_function_is_made_of():
    """base/ingredients.py reads options, an intrinsic's code and a named tuple's fields."""
    assert numba.njit(nogil=True)(lambda: 0).targetoptions["nogil"] is True
    assert lanes.get.__wrapped__.__module__ == lanes.get.__module__ == lanes.__name__
    kind = numba.typeof(np.linalg.slogdet(np.eye(2)))
    assert kind.fields == kind.instance_class._fields == ("sign", "logabsdet")
    assert list(kind) == [numba.float64] * 2


def test_without_nrt_numba_counts_no_references():
    """base/compiler.py passes `_nrt=False`, so that slices cost no atomic operations."""

    def rest(array):
        return array[1:].size

    def counts(**options):
        function = numba.njit(**options)(rest)
        assert function(np.ones(3)) == 2
        return "call void @NRT_decref" in function.inspect_llvm(function.signatures[0])

    assert counts() and not counts(_nrt=False)


def test_numba_lowers_our_vectors():
    """online/kernel/lanes.py builds LLVM's vectors with `cgutils` and a context's `make_array`."""
    get, put, spread, root, magnitude = (
        lanes.get, lanes.put, lanes.spread, lanes.root, lanes.magnitude,
    )  # fmt: skip

    @compiled
    def formula(width, a):
        put(width, a, 0, root(magnitude(get(width, a, 1) * 2.0 - spread(width, 50.0))) / 4.0)

    for width in (lanes.SINGLE, lanes.BLOCK):
        a = np.arange(2.0 * len(width))
        formula(width, a)
        assert a[: len(width)] == pytest.approx(np.sqrt(abs(2 * a[len(width) :] - 50)) / 4)


def test_llvmlite_and_numba_describe_the_machine():
    """online/kernel/lanes.py takes its width from the first, and sweeps their threads."""
    assert llvmlite.binding.get_host_cpu_features().get("avx512f") in (None, False, True)
    assert vars(numba.config)["NUMBA_NUM_THREADS"] >= 1


class Tagged(sp.Symbol):
    def __new__(cls, name, tag):
        symbol = sp.Symbol.__xnew__(cls, name)
        symbol.tag = tag
        return symbol

    def _hashable_content(self):
        return (*super()._hashable_content(), self.tag)


def test_sympy_tells_symbols_apart_by_their_hashable_content():
    """expressions/ makes symbols past SymPy's cache, so that one name can have two ranges."""
    a, same, other = Tagged("k", 1), Tagged("k", 1), Tagged("k", 2)
    assert a is not same and (a.tag, other.tag) == (1, 2)
    assert a - same == 0 and hash(a) == hash(same)
    assert (a - other).free_symbols == {a, other}


def test_sympy_lets_a_function_print_itself_and_decline_to_be_a_number():
    """Functions in expressions/ define `_sympystr`, `_latex` and `_eval_evalf`."""
    asked = []

    class Table(sp.Function):
        def _eval_evalf(self, precision):
            asked.append(precision)

        def _sympystr(self, printer):
            return "plain"

        def _latex(self, printer):
            return "typeset"

    assert (str(Table(1)), sp.latex(Table(1))) == ("plain", "typeset")
    assert Table(1).evalf() == Table(1) and asked


def test_scikit_fem_numbers_a_vector_by_its_dim():
    """fem/space.py sets `_dim` on a copy, so that `Dofs` keeps the nodes on edges."""
    from skfem.assembly import Dofs

    mesh, element = skfem.MeshTet(), copy(skfem.ElementVector(skfem.ElementTetP2(), 2))
    element._dim = 3
    assert element.dim == 3
    assert Dofs(mesh, element).N == 2 * Dofs(mesh, skfem.ElementTetP2()).N


def test_a_mesh_of_scikit_fem_keeps_its_regions_in_two_fields():
    """io/mesh/ sets `_boundaries` and `_subdomains`, which keep the arrays as they are given."""
    facets, cells = np.array([0, 2]), np.array([1])
    mesh = skfem.MeshTri()
    mesh._boundaries, mesh._subdomains = {"a": facets}, {"b": cells}
    assert mesh.boundaries["a"] is facets and mesh.subdomains["b"] is cells


def test_a_form_of_scikit_fem_can_be_called_by_hand():
    """fem/ calls `form.form` on `basis.basis`, with the `w` that assembly would give."""
    from skfem.assembly.form.form import FormExtraParams

    basis = skfem.Basis(skfem.MeshTri(), skfem.ElementTriP1())
    form = skfem.LinearForm(lambda v, w: w.x[0] * v)
    w = FormExtraParams(basis.default_parameters())
    by_hand = sum(np.sum(form.form(*shape, w) * basis.dx) for shape in basis.basis)
    assert by_hand == pytest.approx(0.5) == form.assemble(basis).sum()


def test_an_oriented_boundary_of_scikit_fem_picks_the_side_of_each_facet():
    """fem/regions.py and io/mesh/ give `ori` as a row of `f2t`: the normal leaves that cell."""
    from skfem.generic_utils import OrientedBoundary

    mesh = skfem.MeshTri()
    (inner,) = np.flatnonzero(mesh.f2t[1] >= 0)
    for side in (0, 1):
        facets = OrientedBoundary([inner], [side])
        normal = np.asarray(skfem.FacetBasis(mesh, mesh.elem(), facets=facets).normals)[:, 0, 0]
        centre = mesh.p[:, mesh.t[:, mesh.f2t[side, inner]]].mean(axis=1)
        assert list(facets.ori) == [side] and normal @ (0.5 - centre) > 0


def test_scikit_fem_lists_where_its_hexahedrons_nodes_lie_in_vtks():
    """io/mesh/cells.py takes `INV_HEX_MAPPING[i]` for VTK's number of scikit-fem's node i."""
    from skfem.io.meshio import INV_HEX_MAPPING

    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    vtk = np.array([(x, y, z) for z in (0, 1) for x, y in square], float)
    mesh = skfem.MeshHex(vtk.T, np.array(INV_HEX_MAPPING[:8])[:, None])
    np.testing.assert_allclose(skfem.Basis(mesh, skfem.ElementHex1(), intorder=3).dx, 1 / 8)
    assert sorted(INV_HEX_MAPPING) == list(range(27))
