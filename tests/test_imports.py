"""Imports go one way, so that each part can be read without those above it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
ORDER = """core stream.files stream.config stream.finishing stream.engine stream.models stream.guides
stream.learning tools"""


def rank(module):
    parts = (n for n, part in enumerate(ORDER.split()) if f"{module}.".startswith(f"unbraid.{part}."))
    return next(parts, None)


def test_no_part_imports_one_above_it():
    checked, upward = 0, []
    for path in (path for top in ("core", "stream") for path in (ROOT / top).rglob("*.py")):
        package = ".".join(["unbraid", *path.relative_to(ROOT).parent.parts])
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                ranks = rank(package), rank(resolve_name("." * node.level + (node.module or ""), package))
                checked += None not in ranks
                upward += [f"{path}:{node.lineno}"] * (None not in ranks and ranks[1] > ranks[0])
    assert checked > 300 and not upward
