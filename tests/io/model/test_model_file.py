import dataclasses
import hashlib
import json
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import femrom as fr
from femrom.base.errors import FileError, OptionError
from femrom.expressions.tree import FUNCTIONS, apply
from femrom.io.model import expressions as model_expressions
from femrom.io.model import file as model_file
from femrom.io.model.codecs import Many, Maybe, Ranges, Record
from femrom.io.model.schema import MIGRATIONS, MODEL, VERSION
from femrom.storage.archive import read_archive, write_archive

FIXTURES = Path(__file__).with_name("fixtures")
MAKE = runpy.run_path(str(FIXTURES / "make.py"))
NAMES = ["linear", "nonlinear", "explicit"]
VERSIONS = range(1, VERSION + 1)

# One entry for each released version. A new layout needs a new entry, not a changed one.
LAYOUTS = {1: "4ce78300bb9013bd", 2: "dab0db0e2f5ef28f", 3: "cbeef0b5d2c640eb"}


def fixture(name, version=VERSION):
    return FIXTURES / f"v{version}" / f"{name}.h5"


def expected(name, version=VERSION):
    return json.loads((FIXTURES / f"v{version}" / "expected.json").read_text())[name]


def layout(codec):
    """A description of the schema, in which each record must list just its class's fields."""
    if isinstance(codec, Record):
        kind = codec.kind
        fields = getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(kind)]
        assert set(fields) == set(codec.fields), f"{kind.__name__} needs a new format version"
        return {name: layout(item) for name, item in codec.fields.items()}
    if isinstance(codec, Many | Maybe):
        return [type(codec).__name__, layout(codec.item)]
    if isinstance(codec, Ranges):
        return ["Ranges", layout(codec.item)]
    return repr(codec)


def test_the_layout_changes_only_with_the_version():
    arities = {name: count for name, (count, _) in FUNCTIONS.items()}
    text = json.dumps([layout(MODEL), arities], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == LAYOUTS[VERSION]
    assert set(MIGRATIONS) == set(range(1, VERSION))


@pytest.mark.parametrize(
    "name, version",
    [(name, v) for v in VERSIONS for name in [*NAMES, *["interpolated"] * (v > 1)]],
)
def test_a_file_of_each_version_gives_its_results(name, version):
    rom, stated = fr.load(fixture(name, version)), expected(name, version)
    found = MAKE["results"](rom, stated["values"])
    for key, values in stated["results"].items():
        np.testing.assert_allclose(found[key], values, rtol=1e-7, atol=1e-13)
    problem = MAKE[name]()
    error = problem.norm(problem.solve(stated["values"]).states - found["states"])
    assert problem.fingerprint.matches(rom.fingerprint)
    assert np.all(error <= found["bound"]) if rom.certified else error.max() < 1e-4


def test_the_fixtures_are_varied():
    linear, nonlinear, explicit = (fr.load(fixture(name, 1))._system for name in NAMES)
    assert len(linear.windows) > 1 and linear.outputs and len(linear.terms.couplings)
    assert any(coefficient.holds("signal") for coefficient in linear.terms.lifting)
    assert nonlinear.stability.linearised and explicit.stability.explicit


@pytest.mark.parametrize("version", VERSIONS)
def test_a_checkpoint_of_each_version_spares_the_full_solves(tmp_path, version):
    problem, path = MAKE["linear"](), tmp_path / "checkpoint.h5"
    shutil.copy(fixture("checkpoint", version), path)
    rom = fr.reduce(problem, checkpoint=path, tol=0.05)
    assert rom.full_solves == expected("linear", version)["full_solves"]
    assert rom.stop_reason == "tolerance"
    assert path.read_bytes() == fixture("checkpoint", version).read_bytes()


@pytest.mark.parametrize("method", ["two-level", "t-greedy", "pod-greedy"])
@pytest.mark.parametrize("name", NAMES)
def test_a_model_comes_back_bit_for_bit(tmp_path, name, method):
    rom = fr.reduce(MAKE[name](), method=method, tol=0, max_rank=3, training=8, fresh=0)
    fr.save(rom, tmp_path / "model.h5")
    again, table = fr.load(tmp_path / "model.h5"), rom.sample(20)
    assert (repr(again), again.history) == (repr(rom), rom.history)
    values = expected(name)["values"]
    assert MAKE["results"](again, values) == MAKE["results"](rom, values)
    assert np.array_equal(again.sweep(table).bound, rom.sweep(table).bound)


def test_a_loaded_model_outlives_its_file(tmp_path):
    path, values = shutil.copy(fixture("linear"), tmp_path), expected("linear")["values"]
    first, second = fr.load(path), fr.load(path)
    fr.save(first, path)
    assert Path(path).read_bytes() == fixture("linear").read_bytes()
    Path(path).unlink()
    copy = pickle.loads(pickle.dumps(second))
    assert np.array_equal(copy.solve(values).states, first.solve(values).states)


def test_a_frame_is_read_only_for_a_field(tmp_path):
    path = shutil.copy(fixture("linear"), tmp_path)
    with h5py.File(path, "r+") as file:
        file["model/system/windows/0/frame"][0, 0] += 1
    solution = fr.load(path).solve(expected("linear")["values"])
    assert solution.certified
    with pytest.raises(FileError, match="frame' fails its checksum"):
        solution.state(0)


def test_loading_imports_neither_sympy_nor_scikit_fem():
    code = (
        "import sys, femrom; femrom.load(sys.argv[1]).solve({'xi': 0.07}).states; "
        "assert not {'sympy', 'skfem', 'matplotlib'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", code, fixture("nonlinear")]
    assert subprocess.run(command, cwd=FIXTURES.parents[3]).returncode == 0


def test_migrations_run_in_order(monkeypatch):
    def doubled(tree):
        tree["model"]["full_solves"] *= 2
        return tree

    def raised(tree):
        tree["model"]["full_solves"] += 1
        return tree

    monkeypatch.setattr(model_file, "VERSION", VERSION + 2)
    monkeypatch.setattr(model_file, "MIGRATIONS", {VERSION: doubled, VERSION + 1: raised})
    assert fr.load(fixture("linear")).full_solves == 2 * expected("linear")["full_solves"] + 1


@pytest.mark.parametrize(("version", "cause"), [(0, "no format version 0"), (VERSION + 1, "newer")])
def test_an_unknown_version_is_refused(tmp_path, version, cause):
    write_archive(tmp_path / "m.h5", "model", version, {})
    with pytest.raises(FileError, match=cause):
        fr.load(tmp_path / "m.h5")


def test_wrong_arguments_are_named():
    with pytest.raises(FileError, match="'checkpoint' file, not a 'model'"):
        fr.load(fixture("checkpoint"))
    with pytest.raises(OptionError, match="needs a ReducedModel"):
        fr.save("model.h5", fr.load(fixture("explicit")))
    with pytest.raises(OptionError, match="needs a path"):
        fr.load(None)


def test_save_writes_what_load_takes_and_no_more(tmp_path):
    rom, path = fr.load(fixture("nonlinear", 1)), tmp_path / "model.h5"

    def nested(levels):
        (term,) = rom._system.terms.nonlinear
        deep = next(leaf for leaf in term.function.leaves() if leaf.kind == "argument")
        for _ in range(levels - 1):
            deep = apply("sin", deep)
        nonlinear = (dataclasses.replace(term, function=deep),)
        terms = dataclasses.replace(rom._system.terms, nonlinear=nonlinear)
        return dataclasses.replace(rom, _system=dataclasses.replace(rom._system, terms=terms))

    fr.save(nested(model_expressions.MAX_DEPTH), path)
    with pytest.raises(FileError, match="cannot write .* nested beyond"):
        fr.save(nested(model_expressions.MAX_DEPTH + 1), path)
    assert np.isfinite(fr.load(path).solve({"xi": 0.07}).states).all()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("model/system/time/steps", 10**12, "number of steps is 1,000,000,000,000"),
        ("model/system/windows/0/frame", np.empty((0, 2**33)), "length of a state"),
        ("model/system/windows/0/steps/ranks", np.full(11, 99), "ranks must lie between"),
        ("model/system/terms/operator/0", ["__import__", 1.0], "is not an expression"),
        ("model/__class__", "os.system", "__class__ is unknown"),
    ],
)
def test_valid_checksums_do_not_excuse_the_content(tmp_path, place, value, cause):
    node = tree = read_archive(fixture("explicit"), "model", VERSION)[1]
    *keys, last = (int(key) if key.isdigit() else key for key in place.split("/"))
    for key in keys:
        node = node[key]
    node[last] = value
    write_archive(tmp_path / "m.h5", "model", VERSION, tree)
    with pytest.raises(FileError, match=f"cannot read .*m.h5.*{cause}"):
        fr.load(tmp_path / "m.h5")
