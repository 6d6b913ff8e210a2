"""What LaTeX's commands mean in a formula. They are looked up here; nothing is expanded or run."""

import re

from varstruct.formula.vocabulary import GREEK_NAMES, function_named, sound_of

_SIZES = r"left|right|middle|mleft|mright|[bB]igg?[lrm]?"
_LAYOUT = rf"{_SIZES}|q?quad|displaystyle|textstyle|limits|nolimits|nonumber|notag|rm|it|(?:thin|med|thick|en)space"
_FONT = r"\\(?:math(?:rm|it|sf|bf|op|normal)|operatorname\*?|boldsymbol|bm|text(?:rm|it|normal)?|mbox)(?![a-zA-Z])\s*"
_ACCENT = r"\\(?:wide)?(?P<accent>bar|overline|hat|tilde)(?![a-zA-Z])\s*"
_DISPLAY = r"\{(?:equation|displaymath|math|align|aligned|gather|split)\*?\}"

# \left| and \right| are signs: they tell an opening bar from a closing one.
BLANK = (
    rf"\\(?:{_LAYOUT})(?![a-zA-Z])(?!\s*[.|])|\\[bB]igg?[lrm]?(?=\s*\|)|\\[,;:! ()\]]|\\\[(?![A-Z][A-Za-z]+\])"
    rf"|\\(?:begin|end){_DISPLAY}|\\(?:label|tag|hspace)\{{[^{{}}]*\}}"
)
INDICATOR = (
    r"(?:\\(?:math(?:bbm?|bf|ds|rm)|boldsymbol|bm)\s*(?:\{\s*[1I]\s*\}|[1I])|1|I|\\chi|χ)_"
    r"(?=\{?\s*(?:\\left)?\s*(?:\\\{|[\[(])|\{[^{}]*(?:[<>≤≥]|\\(?:[lg]eq?|in)(?![a-z])))"
)
COMMAND = "|".join(
    [
        r"\\begin\{(?:array\}\s*\{[^{}]*|[a-z*]+)\}|\\end\{[a-z*]+\}",
        r"\\\\(?:\[[-\d. ]+[a-z]{2}\])?",
        r"\\(?:left|right)\s*[.|]",
        r"\\\[[A-Za-z]+\]",  # Mathematica's \[Tau]
        rf"{_ACCENT}(?:\{{\s*\\?\w+\s*\}}|\\[a-zA-Z]+|\w)",
        rf"{_FONT}(?:\{{\s*[^\W\d](?:\w|\\_)*\s*\}}|\{{)",
        r"\{\\(?:rm|it)\s+[A-Za-z]+\s*\}",  # the older {\rm erf}
        r"\\(?:[a-zA-Z]+|.)",
    ]
)
_SIGNS = {
    "*": "cdot times ast",
    "/": "div slash",
    "<": "lt",
    ">": "gt",
    "<=": "le leq leqslant leqq",
    ">=": "ge geq geqslant geqq",
    "!=": "ne neq",
    "∧": "wedge",
    "∨": "vee",
    "and": "land",
    "or": "lor",
    "not": "neg lnot",
    "in": "in",
    "%": "%",
    "=": "coloneqq",
    "frac": "frac dfrac tfrac cfrac nicefrac sfrac",
    "over": "over",
    "|": "vert mid",
    "left|": "lvert left|",
    "right|": "rvert right|",
    "right.": "right.",
    "[": "lbrack",
    "]": "rbrack",
    "\\{": "{ lbrace",
    "\\}": "} rbrace",
    "row": "cr",
}
_SPELLINGS = {f"\\{command}": sign for sign, commands in _SIGNS.items() for command in commands.split()}
_NAMED = {"sqrt": "√", "infty": "inf", "Infinity": "inf", "ExponentialE": "E", "ell": "l", "lg": "lg"}
_SUBSCRIPT = re.compile(
    rf"_(?:\{{(?P<braced>(?:[\w\s-]|\\[a-zA-Z]+|\{{[\w\s]*\}})+)\}}|(?P<bare>{_FONT}\{{\w+\}}|\\[a-zA-Z]+|\w+))"
)
_CASES = re.compile(r"\\(begin|end)\{(?:d?cases|array|matrix)\*?\}")


def name_of(command: str) -> str | None:
    r"""The name that a command stands for, as \tau, \mathrm{erf} and \bar{x} do."""
    if accent := re.match(_ACCENT, command):
        return _letters(command[accent.end() :]) + "_" + accent["accent"].replace("overline", "bar")
    if re.match(_FONT, command) or command.startswith("{"):
        return _letters(command) if command.endswith("}") else None
    word = command.strip("\\[]")
    if command.startswith("\\[") and word not in _NAMED:
        word = word.removeprefix("Curly").lower() if not word.startswith("Capital") else word.removeprefix("Capital")
    is_name = sound_of(word) in map(sound_of, GREEK_NAMES) or function_named(word)
    return _NAMED.get(word, word if is_name else None)


def sign_of(command: str) -> str:
    """The plain spelling of a command that is no name; an unknown one stays as it is."""
    if environment := _CASES.match(command):
        return "cases" if environment[1] == "begin" else "end"
    return "row" if command.startswith("\\\\") else _SPELLINGS.get(command.replace(" ", ""), command)


def opens_text(command: str) -> bool:
    r"""Whether it begins several words, as in \text{if $x > 1$}."""
    return bool(re.fullmatch(_FONT + r"\{", command))


def subscript_at(text: str, at: int) -> tuple[str, int]:
    """The subscript that continues a name at this place, such as "_min", and where it ends."""
    found = _SUBSCRIPT.match(text, at)
    return ("_" + _letters(found["braced"] or found["bare"]), found.end()) if found else ("", at)


def _letters(text: str) -> str:
    return re.sub(rf"{_FONT}|\\(?:rm|it)\b|[\\{{}}\s]", "", text)


def is_latex(text: str) -> bool:
    """Whether TeX's rules apply, by which letters side by side are a product and x^2y is x²·y."""
    return bool(re.search(r"\\[a-zA-Z]|[_^]\{|^\s*\$.*\$\s*$", text))


_ESCAPED = {"\t": "t", "\f": "f", "\b": "b", "\r": "r", "\a": "a", "\v": "v"}
_LOST = re.compile(r"\t(?:au|heta|imes|anh?|ext|frac|ilde)(?![a-z])|\frac|\r(?:ight|ho|vert)|[\b\a\v][a-z]+")


def lost_backslash(text: str) -> tuple[str, int, int] | None:
    r"""A command whose backslash TOML or Python took for an escape, as in "\tau", with its start and end."""
    found = _LOST.search(text)
    return found and (f"\\{_ESCAPED[found[0][0]]}{found[0][1:]}", *found.span())
