"""Every message in the source can be translated: its template is a literal, and its blanks are filled."""

import ast
import re
from string import Formatter

from tests.web.texts import calls, modules

# Where the text stands among a call's arguments.
TEXTS = {"Fault": (1, "message"), "InputError.at": (1, "message"), "Notice.of": (0, "message")}
TEXTS |= dict.fromkeys(("FileError.of", "NoTableError.of"), (0, "message"))
TEXTS |= {"FileError.ask": (1, "cause"), "problem": (2, "detail")}
TEXTS |= dict.fromkeys(("Notice", "AwardCheck", "SkippedDay"), (99, "detail"))
TEXTS |= {
    f"{kind}Error": (0, "detail")
    for kind in (
        *("Peakbid", "Infeasible", "TimeLimit", "Solver", "Busy", "OutOfMemory", "ProcessLost", "Service"),
        *("Unauthorized", "Forbidden", "NotFound", "Conflict", "TooLarge", "TooMany"),
    )
}


def is_bare(node, variables=()):
    """Text that is written out here, joined or formatted, rather than a Message."""
    match node:
        case ast.Constant(value=str(text)):
            return bool(text)
        case ast.JoinedStr() | ast.BinOp():
            return True
        case ast.Name():
            return node.id in variables
        case ast.IfExp():
            return is_bare(node.body, variables) or is_bare(node.orelse, variables)
        case ast.Call(func=ast.Attribute(attr="join" | "format") | ast.Name(id="N_")):
            return True
    return False


def slips_in(tree):
    assignments = (node for node in ast.walk(tree) if isinstance(node, ast.Assign) and is_bare(node.value))
    variables = {ast.unparse(target) for node in assignments for target in node.targets}
    return [(call.lineno, slip) for name, call in calls(tree) for slip in _slips(name, call, variables)]


def _slips(name, call, variables):
    if name in TEXTS:
        place, keyword = TEXTS[name]
        given = [*call.args[place : place + 1], *(k.value for k in call.keywords if k.arg == keyword)]
        if any(is_bare(text, variables) for text in given):
            yield "plain text; give it a Message"
    if name != "Message":
        return
    code, template = call.args
    if isinstance(code, ast.Constant) and not re.fullmatch("[a-z][a-z0-9_]*", code.value):
        yield "the code is not snake_case"
    if not isinstance(template, ast.Constant):
        yield "the template is not a literal"
        return
    blanks = {blank for _, blank, _, _ in Formatter().parse(template.value) if blank is not None}
    params = {keyword.arg for keyword in call.keywords}
    if None not in params and blanks != params:
        yield "the blanks are not the parameters"


def test_every_fault_and_warning_is_a_message_with_a_literal_template():
    found = [f"{file}:{line}: {slip}" for file, tree in modules().items() for line, slip in slips_in(tree)]
    assert not found, "\n".join(found)


def test_the_check_finds_each_kind_of_slip():
    for source, count in {
        "Fault((), 'is wrong')": 1,
        "InputError.at((), f'{x} is wrong' if x else message)": 1,
        "Notice(code='odd', detail='It is ' + x)": 1,
        "Message('odd', f'{x} is odd')": 1,
        "Message('Odd', '{x} is odd', y=1)": 2,
        "Message('odd', '{x:g} is odd', x=1)": 0,
        "detail = f'{x}'; Notice(code='odd', detail=detail)": 1,
        "Fault((), message)": 0,
    }.items():
        assert len(slips_in(ast.parse(source))) == count, source
