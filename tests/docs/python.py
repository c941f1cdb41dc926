"""A page's Python, run as a notebook runs it."""

import ast
import io
import warnings
from contextlib import redirect_stdout

import flexm


def run_cell(code, namespace, page="setup", line=0):
    """Return the value of the code's last expression, if it ends in one."""
    tree = ast.increment_lineno(ast.parse(code), line)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, page, "exec"), namespace)
    return last and eval(compile(ast.Expression(last), page, "eval"), namespace)


def run_python(block, namespace):
    """Return what the block prints, with flexm's warnings and its last value, and that value.

    A warning is an error unless the page shows the block's output.
    """

    def show(message, category, *_):
        if issubclass(category, flexm.FlexmWarning):
            print(f"FlexmWarning: {message}")

    with warnings.catch_warnings(), redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("error" if block.output is None else "always", flexm.FlexmWarning)
        warnings.showwarning = show
        value = run_cell(block.code, namespace, str(block.page), block.line)
        if value is not None:
            print(repr(value))
    return printed.getvalue(), value
