"""Change the checker in one place at a time, and list the changes that `proof/test_checker*.py` do not notice.

    python tests/mutate_checker.py [FIRST_LINE LAST_LINE]

Each one that is listed must be harmless: it may change words, or reject more, but never accept a false claim.
"""

import ast
import os
import signal
import sys
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from pyogas.proof import checker

TESTS = sorted(map(str, Path(__file__).parent.glob("proof/test_checker*.py")))
OPERATORS = {
    ast.Lt: [ast.LtE, ast.Gt],
    ast.LtE: [ast.Lt, ast.GtE],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.LtE],
    ast.Eq: [ast.NotEq, ast.LtE, ast.GtE],
    ast.NotEq: [ast.Eq],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
    ast.IsNot: [ast.Is],
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.Pow: [ast.Mult],
    ast.BitOr: [ast.BitAnd],
}
PAIRS = (
    "least/most below/above floor/ceil min/max LOWER/UPPER lower/upper tail/head start/end source/sink gives/takes "
    "kept/joining p_in/p_out quadratic/linear group/balance here/there supplies/demands"
)
OPPOSITE = dict(pair.split("/")[::way] for pair in PAIRS.split() for way in (1, -1))


def changed(node, **fields):
    return type(node)(**dict(ast.iter_fields(node)) | fields)


def mutants(node):
    """What could stand in a node's place."""
    match node:
        case ast.Compare(ops=ops):
            for k, op in enumerate(ops):
                yield from (changed(node, ops=[*ops[:k], new(), *ops[k + 1 :]]) for new in OPERATORS.get(type(op), ()))
        case ast.BinOp(op=op) | ast.AugAssign(op=op):
            yield from (changed(node, op=new()) for new in OPERATORS.get(type(op), ()))
            yield from [node.left, node.right] if isinstance(node, ast.BinOp) else [ast.Pass()]
        case ast.BoolOp(values=values):
            yield from (changed(node, values=[*values[:k], *values[k + 1 :]] * 2) for k in range(len(values)))
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name("abs" | "reversed" | "float"), args=[inner]):
            yield inner
        case ast.Constant(value=int(value)):
            yield from (ast.Constant(value + step) for step in (1, -1))
        case ast.Constant(value=word) if word in OPPOSITE:
            yield ast.Constant(OPPOSITE[word])
        case ast.Name(id=word, ctx=ast.Load()) if word in OPPOSITE:
            yield changed(node, id=OPPOSITE[word])
        case ast.Attribute(attr=word, ctx=ast.Load()) if word in OPPOSITE:
            yield changed(node, attr=OPPOSITE[word])
        case ast.If() | ast.IfExp():
            yield from (changed(node, test=ast.Constant(value)) for value in (True, False))
        case ast.While():
            yield ast.If(node.test, [line for line in node.body if "break" not in ast.unparse(line)], [])
        case ast.comprehension(ifs=[_, *_]):
            yield changed(node, ifs=[])
        case ast.Expr(value=ast.Call()) | ast.Assign(targets=[ast.Subscript()]) | ast.Continue() | ast.Raise():
            yield ast.Pass()


def survives(script, tree, node, mutant):
    """Each mutant runs in a process of its own, which an endless loop cannot hold up."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.alarm(20)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        script.write_text(ast.unparse(ast.fix_missing_locations(deepcopy(tree, {id(node): mutant}))), encoding="utf-8")
        checker.__file__ = str(script)
        exec(script.read_bytes(), vars(checker))
        # The timer of pytest-timeout would replace the alarm.
        plugins = ["-p", "no:cacheprovider", "-p", "xdist", "-p", "timeout", "--timeout=0"]
        os._exit(pytest.main([*TESTS, "-x", "--tb=no", "--assert=plain", *plugins]))
    finally:
        os._exit(1)


def main(script, first=1, last=sys.maxsize):
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    tree, tried, survived = ast.parse(Path(checker.__file__).read_text(encoding="utf-8")), 0, 0
    assert survives(script, tree, None, None), "the tests fail without any change"
    for node in ast.walk(tree):
        line = getattr(getattr(node, "iter", node), "lineno", 0)
        for mutant in mutants(node) if first <= line <= last else ():
            tried += 1
            if survives(script, tree, node, mutant):
                survived += 1
                before, after = (ast.unparse(each).split("\n")[0] for each in (node, mutant))
                print(f"Line {line}: {before}  ->  {after}", flush=True)
    print(f"{survived} of {tried} changes went unnoticed.")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder, "checker.py"), *map(int, sys.argv[1:]))
