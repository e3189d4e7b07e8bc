"""Whether an expression is a straight line in one of its columns."""

import ast
from collections.abc import Callable

BENT = 2  # stands for every degree above 1, and for all that is no polynomial


def degree(node: ast.AST, is_column: Callable[[ast.Name], bool]) -> int:
    """0 if the column is absent from the node, 1 if the node is a straight line in it, and otherwise `BENT`."""

    def of(child: ast.AST) -> int:
        return degree(child, is_column)

    match node:
        case ast.Name():
            return int(is_column(node))
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return max(of(left), of(right))
        case ast.BinOp(left, ast.Mult(), right):
            return min(of(left) + of(right), BENT)
        case ast.BinOp(left, ast.Div(), right):
            return BENT if of(right) else of(left)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), inner) | ast.Call(ast.Name("I" | "center" | "scale"), [inner]):
            return of(inner)
        case ast.Call(ast.Name("ifelse"), [test, yes, no]):
            return BENT if of(test) else max(of(yes), of(no))
    children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return BENT if any(map(of, children)) else 0
