import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femrom.expressions.tree import FUNCTIONS, Expression, apply, number
from femrom.io.model import expressions as limits
from femrom.io.model.expressions import ExpressionReader, ExpressionWriter
from femrom.storage.manifest import Refusal

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
finite = st.floats(-1e9, 1e9)


@st.composite
def signals(draw):
    times = sorted(draw(st.sets(finite, min_size=2, max_size=4)))
    return Expression("signal", value=(tuple(times), tuple(draw(finite) for _ in times)))


def calls(arguments):
    return st.sampled_from(sorted(FUNCTIONS)).flatmap(
        lambda name: st.tuples(*[arguments] * FUNCTIONS[name][0]).map(lambda a: apply(name, *a))
    )


leaves = st.one_of(
    st.floats(allow_nan=False).map(number),
    st.just(Expression("time")),
    st.text(max_size=5).map(lambda name: Expression("parameter", value=name)),
    st.integers(0, 3).map(lambda i: Expression("argument", value=i)),
    signals(),
)
words = st.sampled_from(["add", "sin", "where", "time", "input", "signal", "parameter", "eval"])
atoms = st.one_of(words, st.none(), st.booleans(), st.integers(-1, 2), finite, st.just({}))
junk = st.recursive(
    atoms | st.just(["time"]),
    lambda items: (
        st.lists(items, max_size=3)
        | st.tuples(words, st.lists(items, max_size=3)).map(lambda pair: [pair[0], *pair[1]])
    ),
    max_leaves=6,
)


@seeded
@given(st.recursive(leaves, calls, max_leaves=12))
def test_an_expression_comes_back_exactly(expression):
    writer = ExpressionWriter()
    text = json.dumps(writer.write(expression))
    assert ExpressionReader(writer.signals()).read(json.loads(text)) == expression


@seeded
@given(junk)
def test_any_tree_is_refused_or_is_what_the_writer_writes(tree):
    try:
        expression = ExpressionReader([np.array([[0.0, 1], [2, 3]])]).read(tree)
    except Refusal as refusal:
        assert "is not an expression" in str(refusal)
    else:
        assert json.dumps(ExpressionWriter().write(expression)) == json.dumps(tree)
        assert np.shape(expression(dict.fromkeys(words.elements, 1.0), 0.5, [1.0] * 3)) == ()


@pytest.mark.parametrize(
    "samples",
    [None, np.zeros(2), np.zeros((3, 2)), np.zeros((2, 1)), np.eye(2, dtype=int), np.eye(2)]
    + [np.array([[0, 1], [0, np.nan]])],
)
def test_an_unusable_signal_is_refused(samples):
    with pytest.raises(Refusal, match="signal 0 must"):
        ExpressionReader([samples]).read(["signal", 0])


def test_a_signal_is_stored_once():
    signal, writer = Expression("signal", value=((0.0, 1.0), (2.0, 3.0))), ExpressionWriter()
    assert writer.write(apply("add", signal, signal)) == ["add", ["signal", 0], ["signal", 0]]
    assert np.array_equal(writer.signals(), [[[0, 1], [2, 3]]])


def test_both_sides_stop_at_the_same_depth():
    expression, tree = number(1), 1.0
    for _ in range(limits.MAX_DEPTH - 1):
        expression, tree = apply("sin", expression), ["sin", tree]
    assert ExpressionWriter().write(expression) == tree
    assert ExpressionReader([]).read(tree) == expression
    with pytest.raises(Refusal, match="limit of 150 levels"):
        ExpressionWriter().write(apply("sin", expression))
    with pytest.raises(Refusal, match="limit of 150 levels"):
        ExpressionReader([]).read(["sin", tree])


def test_both_sides_stop_at_the_same_size():
    expression, tree = number(1), 1.0
    for _ in range(17):
        expression, tree = apply("add", expression, expression), ["add", tree, tree]
    with pytest.raises(Refusal, match="nodes is 100,001"):
        ExpressionWriter().write(expression)
    with pytest.raises(Refusal, match="nodes is 100,001"):
        ExpressionReader([]).read(tree)


def test_a_huge_signal_is_refused_unread():
    with pytest.raises(Refusal, match="signal samples is 1,000,000,000"):
        ExpressionReader([np.broadcast_to(0.0, (2, 10**9))]).read(["signal", 0])


def test_tables_drives_and_the_step_come_back_exactly():
    linear = Expression("table", (Expression("input", value="q"),), ((0.0, 1.0), (2.0, 3.0)))
    pieces = Expression("pieces", (linear,), linear.pieces.integral(0.0).data)
    expression, writer = apply("divide", pieces, Expression("step")), ExpressionWriter()
    tree = json.loads(json.dumps(writer.write(expression)))
    assert ExpressionReader(writer.signals()).read(tree) == expression
    with pytest.raises(Refusal, match="signal 1 must hold two rows"):
        ExpressionReader(writer.signals()).read(["table", 1, 0.5])
