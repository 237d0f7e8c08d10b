"""The manual's page on flags lists every flag in the code, and no others.

Flags have no central list, so they are collected from the source. A flag is a name that is stored
in a mapping of flags or notes, passed to a call that adds a flag, or paired with a message in a
dict. If a new flag is raised in none of these ways, add it to `BUILT_NAMES`.
"""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "reference" / "flags.md"
PACKAGE = ROOT / "bayesrisk"

# Each name as the page writes it, with the file and the piece of source that builds it.
BUILT_NAMES = {
    "backtest_<number>": ("reporting/book_verdicts.py", 'f"backtest_{'),
    "positions_<note>": ("cli/portfolio.py", 'f"positions_{'),
}
# These have dicts of sentences that are not flags: refusals, hints and the questions of tests.
OTHER_SENTENCES = {"abilities.py", "exceptions.py", "evaluation/backtest.py"}


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def is_sentence(node):
    pieces = node.values if isinstance(node, ast.JoinedStr) else [node]
    text = "".join(piece.value for piece in pieces if is_text(piece))
    return len(text.split()) >= 4 and bool(re.search(r"[.?]( |$)", text))


def message_names(trees):
    """The names of the variables that hold a flag's message."""
    names = {"message"}
    for tree in trees:
        for node in tree.body:
            if isinstance(node, ast.Assign) and is_sentence(node.value):
                names.add(ast.unparse(node.targets[0]))
    return names


def names_stored_or_added(node):
    is_stored = isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
    if is_stored and ast.unparse(node.value).endswith(("flags", "notes")):
        return [node.slice]
    is_call = isinstance(node, ast.Call)
    if is_call and ast.unparse(node.func).endswith(("Flag", "add_flag", "flags.append")):
        return node.args[:1]
    return []


def names_with_a_message(node, messages):
    if not isinstance(node, ast.Dict):
        return []
    return [
        key
        for key, value in zip(node.keys, node.values, strict=True)
        if is_sentence(value) or ast.unparse(value).rpartition(".")[2] in messages
    ]


@cache
def flags_in_the_code():
    trees = {
        path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
        for path in PACKAGE.rglob("*.py")
    }
    messages = message_names(trees.values())
    names = []
    for file, tree in trees.items():
        for node in ast.walk(tree):
            names += names_stored_or_added(node)
            if file not in OTHER_SENTENCES:
                names += names_with_a_message(node, messages)
    return {name.value for name in names if is_text(name)} | BUILT_NAMES.keys()


def flags_on_the_page():
    text = PAGE.read_text(encoding="utf-8")
    return set(re.findall(r"^\| `([a-z_<>]+)` \|", text, re.MULTILINE))


def test_the_page_lists_every_flag():
    assert flags_in_the_code() - flags_on_the_page() == set()


def test_the_page_lists_no_flag_that_the_code_lacks():
    assert flags_on_the_page() - flags_in_the_code() == set()


def test_the_built_names_are_still_built():
    for file, source in BUILT_NAMES.values():
        assert source in (PACKAGE / file).read_text(encoding="utf-8"), file
