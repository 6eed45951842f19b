"""Every part of a file is damaged in turn. Its checksums are taken to be right."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import femrom as fr
from femrom.base.errors import FileError
from femrom.io.model import file as model_file
from femrom.io.model.schema import VERSION
from femrom.storage.archive import read_archive

FIXTURES = Path(__file__).with_name("fixtures")
NAMES = ["linear", "nonlinear", "explicit", "mapped"]

# Axes whose length nothing else depends on, or that may be longer than needed.
FREE = {
    ("probes", 0), ("cells", 0), ("entries", 1), ("points", 1), ("entry_error", 0),
    ("before", 2), ("positions", 2), ("frame", 1), ("sharp", 0),
}  # fmt: skip


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The fixtures, and a fixed space with moving parts."""
    path, linear = tmp_path_factory.mktemp("models") / "mapped.h5", FIXTURES / "make.py"
    problem = runpy.run_path(str(linear))["linear"]()
    rom = fr.reduce(problem, method="pod-greedy", tol=0, max_rank=2, training=4, fresh=0)
    assert rom._system.windows[0].load_map is not None
    fr.save(rom, path)
    return {name: FIXTURES / f"v{VERSION}" / f"{name}.h5" for name in NAMES} | {"mapped": path}


@pytest.fixture
def damage(files, monkeypatch):
    """Gives a file's tree, and `refusal(parent, key, value)`: the message, or None."""

    def of(name):
        tree = read_archive(files[name], "model", VERSION)[1]
        monkeypatch.setattr(model_file, "read_archive", lambda *a, **k: (VERSION, tree))

        def refusal(parent, key, value):
            before, parent[key] = parent[key], value
            try:
                fr.load("damaged.h5")
            except FileError as error:
                return str(error)
            finally:
                parent[key] = before
            return None

        assert refusal(tree, "model", tree["model"]) is None
        return tree, refusal

    return of


def places(node):
    """Each parent and key. Of a long list, the ends will do."""
    keys = node if isinstance(node, dict) else sorted({0, len(node) - 1}) if node else []
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def arrays(tree):
    return [(p, key) for p, key in places(tree["model"]) if isinstance(p[key], np.ndarray)]


@pytest.mark.parametrize("name", NAMES)
def test_a_value_of_another_type_is_refused(damage, name):
    tree, refusal = damage(name)
    for parent, key in places(tree):
        assert refusal(parent, key, {"other": 1}), key
    for parent, key in arrays(tree):
        array = parent[key]
        assert "must be an array" in refusal(parent, key, array[None])
        assert "must be an array" in refusal(parent, key, array != 0)


@pytest.mark.parametrize("name", NAMES)
def test_an_array_of_another_shape_is_refused(damage, name):
    tree, refusal = damage(name)
    for parent, key in arrays(tree):
        array = parent[key]
        for axis, length in enumerate(array.shape):
            if (key, axis) not in FREE:
                longer = np.pad(array, [(0, a == axis) for a in range(array.ndim)])
                assert refusal(parent, key, longer), (key, axis)
            if length and array.size and (key, axis) not in FREE:
                assert refusal(parent, key, np.delete(array, -1, axis)), (key, axis)


@pytest.mark.parametrize("name", NAMES)
def test_an_index_out_of_range_is_refused(damage, name):
    tree, refusal = damage(name)
    for parent, key in arrays(tree):
        if parent[key].dtype == np.int64 and parent[key].size:
            for i in {0, 1 % parent[key].size, parent[key].size - 1}:
                for value in (-2, 1000, 2**62, -(2**63)):
                    array = parent[key].copy()
                    array.flat[i] = value
                    assert refusal(parent, key, array), (key, i, value)


def changed(index, step):
    def change(array):
        array = array.copy()
        array[index] += step
        return array

    return change


@pytest.mark.parametrize(
    ("name", "place", "change", "cause"),
    [
        ("linear", "windows", lambda w: w[:-1], "do not cover"),
        ("linear", "windows", lambda w: w[::-1], "do not cover"),
        ("linear", "windows", lambda w: [], "do not cover"),
        ("linear", "time/theta", lambda _: 1.0, "roundoff has shape"),
        ("linear", "time/theta", lambda _: 0.2, "theta must be 0"),
        ("linear", "time/end", lambda _: 5e-324, "time step is zero"),
        ("linear", "terms/mass", lambda _: [], "no mass term"),
        ("linear", "terms/source", lambda terms: [*terms, 1.0], "roundoff has shape"),
        ("linear", "terms/lifting", lambda terms: [*terms, 1.0], "readouts has shape"),
        ("linear", "terms/initial", lambda terms: [*terms, 1.0], "entry has shape"),
        ("linear", "outputs", lambda outputs: 2 * outputs, "share a name"),
        ("linear", "parameters/parameters", lambda box: box[::-1], "out of order"),
        ("linear", "parameters/parameters/1/low", lambda _: 0.0, "range of 'kappa'"),
        ("linear", "terms/operator/0", lambda _: ["parameter", "other"], "parameter 'other'"),
        ("linear", "terms/operator/0", lambda _: ["input", 0], "its 0 inputs"),
        ("linear", "windows/0/steps/ranks", changed(1, -1), "do not fit the ranks|its rank"),
        ("linear", "windows/0/steps/residual_shapes", changed((0, 1), -1), "do not fit the ranks"),
        ("linear", "windows/0/steps/residual_shapes", changed((0, 0), -4), "residual"),
        ("nonlinear", "terms/nonlinear/0/function", lambda _: ["input", 2], "its 2 inputs"),
        ("nonlinear", "terms/nonlinear", lambda terms: 2 * terms, "samplers has shape"),
        (
            "nonlinear",
            "windows/0/steps/sampling/counts",
            changed((3, 0), -1),
            "do not fit the ranks",
        ),
        ("nonlinear", "windows/0/steps/sampling/arities", changed((0, 0), -1), "arities differ"),
        ("nonlinear", "stability/linearised", lambda _: None, "do not fit the terms"),
        ("explicit", "stability/explicit", lambda _: None, "another time scheme"),
        ("explicit", "windows/0/steps/ranks", changed(4, -1), "fixed space changes its rank"),
        ("explicit", "windows/0/steps/fixed", lambda _: False, "do not fit the ranks"),
        ("explicit", "windows/0/steps/explicit", lambda _: np.empty((1, 2**20, 0)), "work space"),
        ("mapped", "windows/0/load_map", lambda _: None, "roundoff has shape"),
    ],
)
def test_parts_that_disagree_are_named(damage, name, place, change, cause):
    tree, refusal = damage(name)
    parent = tree["model"]["system"]
    *keys, last = (int(key) if key.isdigit() else key for key in place.split("/"))
    for key in keys:
        parent = parent[key]
    message = refusal(parent, last, change(parent[last]))
    assert any(words in message for words in cause.split("|")), message
