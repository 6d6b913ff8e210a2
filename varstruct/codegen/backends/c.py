"""One C99 header that also compiles as C++ and needs only libm."""

import re
import textwrap
from collections.abc import Iterator
from typing import ClassVar

import sympy
from sympy import Expr, Symbol

from varstruct.codegen.backends.routines import needed_by
from varstruct.codegen.program.names import WIDTH, Names, comment, identifier
from varstruct.codegen.program.nodes import Call, Function, Program, nodes
from varstruct.codegen.program.special_functions import with_library
from varstruct.codegen.text.expressions import ATOM, PRODUCT, Text, literal
from varstruct.codegen.text.statements import Writer, indented, laid_out
from varstruct.formula.functions import native_calls

_INDENT = "    "
_PREFIX = "PREFIX_"  # stands for the scheme's name until the code is complete
_TIGHT_WIDTH = 100  # leaves room for the name to be longer than its stand-in
_WORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable
    namespace new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
    requires restrict return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual void
    volatile wchar_t while xor xor_eq errno math_errhandling stdin stdout stderr linux unix i386 sun near far small
    complex imaginary I pow params changed
"""
_RESERVED = {
    *_WORDS.split(),
    *(call.removesuffix("({})") for call in native_calls("c").values() if _PREFIX not in call),
}
_MACRO = re.compile(r"[A-Z][A-Z0-9]{2,}|[A-Z][A-Z0-9]*_\w+")


class _Writer(Writer):
    """A function's body in C, for one value at a time."""

    indent = _INDENT
    vectorised = False
    functions: ClassVar = native_calls("c") | {"or_else": "PREFIX_or_else({})"}
    constants: ClassVar = {sympy.oo: "INFINITY", sympy.nan: "NAN"}
    forms: ClassVar = {
        "parameter": "params->{}",
        "constant": "{}(params)",
        "routine": "PREFIX_{}",
        "defined": "{}",
        "where": "({} ? {} : {})",
        "require": "if (!({0})) return PREFIX_fail();",
        "define": "const double {} = {};",
        "variable": "double {} = {};",
        "assign": "{} = {};",
        "loop": "for (int {0} = 0; {0} < {1}; ++{0}) {{",
        "counted loop": "for (double {0} = 1; {0} <= {1}; ++{0}) {{",
        "if": "if ({}) {{",
        "end": "}}",
        **dict.fromkeys(("return", "early return"), "return {};"),
    }

    def fraction(self, number: Expr) -> str:
        return f"{number.p}.0 / {number.q}"

    def power(self, base: Expr, exponent: Expr) -> Text:
        if exponent == 2 and (base.is_Symbol or base in self.named):
            return f"{self(base)} * {self(base)}", PRODUCT
        return f"pow({self(base)}, {self(exponent)})", ATOM

    def reference(self, function: Function) -> str:
        return _PREFIX + function.name

    def write_varied(self, call: Expr, varied: list[Symbol]) -> None:
        self.lines.append("PREFIX_parameters changed = *params;")
        self.lines += [f"changed.{self.names[symbol]} = {self.names[symbol]};" for symbol in varied]
        self.emit("return", self(call).removesuffix("params)") + "&changed)")


def c_header(program: Program) -> str:
    """The source of the header. Every name in it begins with the program's."""
    program = with_library(program, _Writer.functions)
    prefix = f"{identifier(program.name)}_"
    names = Names(
        lambda name: name in _RESERVED or _MACRO.fullmatch(name) or name.startswith((prefix, _PREFIX)),
        escape=lambda name: f"{name}_" if name in _RESERVED else f"{'q' if prefix[0] == 'p' else 'p'}_{name}",
    ).claim(program.symbols)
    constants = [function for function in program.functions if not function.arguments]
    has_parameters = any(function.of_scheme for function in program.functions)
    inlined = _short_per_rate(program, names) if program.minimal else {}
    blocks = [
        *(f"{_signature(program, function, names)};" for function in constants if _is_required(program, function)),
        *([_valid(program, names)] if has_parameters else []),
        *(_definition(program, function, names) for function in program.functions if function.name not in inlined),
        *([_for_rate(program, names, inlined)] if program.per_rate else []),
        *([] if program.minimal else [_self_test(program)]),
    ]
    blocks[:0] = needed_by("\n".join(blocks), "routines.h", _PREFIX)
    if has_parameters:
        blocks.insert(0, _parameters(program, names))
    elif any("PREFIX_parameters" in block for block in blocks):
        blocks.insert(0, "typedef void PREFIX_parameters; /* the numerical routines have none to hand on */")
    code = "\n".join(map(_tight, blocks)) if program.minimal else "\n\n".join(blocks)
    code = re.sub(rf"\b{_PREFIX}", prefix, code)
    guard = f"VARSTRUCT_{prefix.upper()}H"
    includes = [f"#include <{header}.h>" for header in ("errno", "math", "stddef")]
    lines = [*_header(program, prefix), f"#ifndef {guard}", f"#define {guard}", "", *includes, "", code, "", "#endif"]
    lines = list(filter(None, lines)) if program.minimal else lines
    return laid_out(lines, _INDENT, "/*", r"( *(?:return |(?:const )?(?:double )?[\w.]+ = ))(.*)(;)")


def _tight(block: str) -> str:
    """The same code on fewer lines: a short block joins its head, and neighbouring constants or refusals share one."""

    def joined(match: re.Match[str], line: str) -> str:
        return line if len(line) <= _TIGHT_WIDTH else match[0]

    block = re.sub(r"^( +if .*) \{\n +(return .*)\n +\}$", lambda m: joined(m, f"{m[1]} {m[2]}"), block, flags=re.M)
    block = re.sub(r"^(static .*)\n\{\n +(.*)\n\}$", lambda m: joined(m, f"{m[1]} {{ {m[2]} }}"), block, flags=re.M)
    block = re.sub(r"\n\{\n +(errno = EDOM;)\n +(.*)\n\}$", r" { \1 \2 }", block)
    constants = re.compile(r"^( +const double .*);\n +const double (.*;)$", re.M)
    refusals = re.compile(r"^( +if \(.*)\) return PREFIX_fail\(\);\n +if \((!.*\) return PREFIX_fail\(\);)$", re.M)
    before = ""
    while block != before:
        before, block = block, constants.sub(lambda m: joined(m, f"{m[1]}, {m[2]}"), block)
        block = refusals.sub(lambda m: joined(m, f"{m[1]} || {m[2]}"), block)
    return block.replace(")\n{\n", ") {\n")


def _is_required(program: Program, constant: Function) -> bool:
    return any(requirement.condition.has(constant.symbol) for requirement in program.requirements)


def _header(program: Program, prefix: str) -> Iterator[str]:
    usage = (
        f"Call {prefix}V(y, NULL) for the default parameters, or pass a changed copy of {prefix}defaults. "
        "An argument or a parameter out of range gives NAN and sets errno to EDOM. Link with -lm."
    )
    yield "/*"
    for line in comment([*program.header, *([] if program.minimal else ["", *textwrap.wrap(usage, WIDTH - 4)])], " *"):
        # No text may close the comment, open another, form a trigraph or join two lines.
        yield re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line).rstrip("\\ ")
    yield " */"


def _comment(text: str) -> str:
    return "/* " + "\n * ".join(textwrap.wrap(text, WIDTH - 6)) + " */"


def _parameters(program: Program, names: Names) -> str:
    if program.minimal:
        fields = ", ".join(names[p.symbol] for p in program.parameters)
        numbers = ", ".join(literal(p.value) for p in program.parameters)
        return (
            f"typedef struct {{ double {fields}; }} PREFIX_parameters;\n"
            f"static const PREFIX_parameters PREFIX_defaults = {{{numbers}}};"
        )
    members = [f"double {names[p.symbol]}; /* in {p.range_text} */" for p in program.parameters]
    defaults = [f"{literal(p.value)}, /* {names[p.symbol]} */" for p in program.parameters]
    struct = _braced(members or ["char none; /* the scheme has no parameters */"])
    values = _braced(defaults or ["0"])
    return f"typedef struct {struct} PREFIX_parameters;\n\nstatic const PREFIX_parameters PREFIX_defaults = {values};"


def _braced(lines: list[str]) -> str:
    return "\n".join(["{", *indented(lines, _INDENT), "}"])


def _function(doc: str, signature: str, body: list[str]) -> str:
    return "\n".join([_comment(doc), signature, _braced(body)])


def _valid(program: Program, names: Names) -> str:
    checks = _Writer.parameter_checks(program, names)
    body = [line.replace("PREFIX_fail()", "0") for line in checks] or ["(void)params;"]
    tests = [re.fullmatch(r"if \(!(.*)\) return 0;", line) for line in body]
    if program.minimal and all(tests):
        body = [f"return {' && '.join(test[1] for test in tests if test)};"]
    else:
        body.append("return 1;")
    signature = "static inline int PREFIX_valid(const PREFIX_parameters *params)"
    return _function("Whether the parameters are in range.", signature, body)


def _signature(program: Program, function: Function, names: Names) -> str:
    arguments = [f"double {name}" for name in _Writer(program, function, names).arguments]
    if program.takes_parameters(function):
        arguments.append("const PREFIX_parameters *params")
    return f"static inline double PREFIX_{function.name}({', '.join(arguments)})"


def _definition(program: Program, function: Function, names: Names) -> str:
    writer = _Writer(program, function, names)
    body = writer.write()
    if function.public and function.of_scheme:
        body[:0] = ["if (!params) params = &PREFIX_defaults;", "if (!PREFIX_valid(params)) return PREFIX_fail();"]
    given = [*writer.arguments, "params"] if program.takes_parameters(function) else writer.arguments
    unused = [f"(void){name};" for name in given if not re.search(rf"(?<![\w>]){name}\b", "\n".join(body))]
    if program.minimal and unused:
        unused = [" ".join(unused)]
    return _function(function.doc, _signature(program, function, names), unused + body)


def _short_per_rate(program: Program, names: Names) -> dict[str, str]:
    """By its function's name, each per-rate formula that is one expression and that no other needs."""
    used = nodes(expr for function in program.functions for expr in function.expressions)
    called, found = {node.args[0].name for node in used if isinstance(node, Call)}, {}
    for name in set(program.per_rate.values()) - called:
        writer = _Writer(program, function := program.by_name[name], names)
        if not function.lets and writer.arguments == ["T", "tau_min", "tau_max"]:
            found[name] = writer(function.body)
    return found


def _for_rate(program: Program, names: Names, inlined: dict[str, str]) -> str:
    body = ["PREFIX_parameters changed = params ? *params : PREFIX_defaults;"]
    if inlined:
        body.append("(void)T; (void)tau_min; (void)tau_max; if (!params) params = &PREFIX_defaults;")
    for symbol, name in program.per_rate.items():
        body.append(f"changed.{names[symbol]} = {inlined.get(name, f'PREFIX_{name}(T, tau_min, tau_max, params)')};")
    signature = (
        "static inline PREFIX_parameters PREFIX_for_rate(double T, double tau_min, double tau_max, "
        "const PREFIX_parameters *params)"
    )
    return _function("The parameters of the rate that fixes at T.", signature, [*body, "return changed;"])


def _self_test(program: Program) -> str:
    body = ["int misses = 0;"]
    for function in program.public:
        for case in function.references:
            arguments = ", ".join([*map(literal, case.arguments), *(["NULL"] if function.of_scheme else [])])
            body.append(f"misses += PREFIX_differs(PREFIX_{function.name}({arguments}), {literal(case.value)});")
    doc = "How many values differ from those that varstruct computed for the default parameters: 0 if all is well."
    return _function(doc, "static inline int PREFIX_self_test(void)", [*body, "return misses;"])
