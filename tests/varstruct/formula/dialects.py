"""A formula in Python's syntax, written as each kind of user would, and its value by a route of its own."""

import ast
import operator

import mpmath

SUM, PRODUCT, POWER, ATOM = range(4)
_OPERATIONS = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.Pow: operator.pow, ast.LtE: operator.le, ast.Gt: operator.gt},
}
_GREEK = {"tau": "τ", "eps": "ε"}
_RAISED = str.maketrans("0123456789-pk", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᵖᵏ")


def value(formula, point):
    """By mpmath, straight from Python's syntax tree."""
    match ast.parse(formula, mode="eval").body if isinstance(formula, str) else formula:
        case ast.Constant(number):
            return mpmath.mpf(str(number))
        case ast.Name(name):
            return mpmath.mpf(point[name])
        case ast.UnaryOp(_, operand):
            return -value(operand, point)
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return _OPERATIONS[type(sign)](value(left, point), value(right, point))
        case ast.IfExp(test, then, otherwise):
            return value(then if value(test, point) else otherwise, point)
        case ast.Call(ast.Name(name), arguments):
            function = {"min": min, "max": max, "abs": abs}.get(name) or getattr(mpmath, name)
            return function(*(value(argument, point) for argument in arguments))


class Python:
    power, comma, brackets = "**", ", ", "({})"

    def __call__(self, formula, tightness=SUM):
        text, level = self.text(ast.parse(formula, mode="eval").body if isinstance(formula, str) else formula)
        return text if level >= tightness else self.brackets.format(text)

    def text(self, node):
        match node:
            case ast.Constant(number):
                return self.number(str(number)), ATOM
            case ast.Name(name):
                return self.name(name), ATOM
            case ast.UnaryOp(_, operand):
                return "-" + self(operand, self.after_minus), PRODUCT
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return f"{self(left)} {'+' if isinstance(sign, ast.Add) else '-'} {self(right, PRODUCT)}", SUM
            case ast.BinOp(left, ast.Mult(), right):
                return self.times(left, right), PRODUCT
            case ast.BinOp(left, ast.Div(), right):
                return self.over(left, right), PRODUCT
            case ast.BinOp(left, ast.Pow(), right):
                return self.raised(left, right), POWER
            case ast.Compare(left, [sign], [right]):
                return f"{self(left)} {self.at_most if isinstance(sign, ast.LtE) else '>'} {self(right)}", SUM
            case ast.IfExp(test, then, otherwise):
                return self.choice.format(c=self(test), a=self(then), b=self(otherwise)), ATOM
            case ast.Call(ast.Name(name), arguments):
                return self.call(name, arguments)

    after_minus, at_most, choice = PRODUCT, "<=", "({a} if {c} else {b})"

    def number(self, digits):
        return digits

    def name(self, name):
        return name

    def times(self, left, right):
        return f"{self(left, PRODUCT)}*{self(right, POWER)}"

    def over(self, left, right):
        return f"{self(left, PRODUCT)}/{self(right, POWER)}"

    def raised(self, base, exponent):
        return f"{self(base, ATOM)}{self.power}{self(exponent, ATOM)}"

    def call(self, name, arguments):
        return self.function(name).format(self.comma.join(map(self, arguments))), ATOM

    def function(self, name):
        return name + "({})"


class Numpy(Python):
    choice = "np.where({c}, {a}, {b})"

    def function(self, name):
        spelled = {"min": "minimum", "max": "maximum", "atan": "arctan", "asinh": "arcsinh"}.get(name, name)
        return f"scipy.special.{name}({{}})" if name == "erf" else f"np.{spelled}({{}})"


class R(Python):
    power, choice = "^", "ifelse({c}, {a}, {b})"

    def function(self, name):
        return {"min": "pmin", "max": "pmax"}.get(name, name) + "({})"


class Matlab(Python):
    power, comma, choice = ".^", ",", "piecewise({c}, {a}, {b})"

    def times(self, left, right):
        return f"{self(left, PRODUCT)} .* {self(right, POWER)}"

    def over(self, left, right):
        return f"{self(left, PRODUCT)}./{self(right, POWER)}"


class Excel(Python):
    power, comma, choice, after_minus = "^", ",", "IF({c},{a},{b})", ATOM

    def function(self, name):
        return ("LN" if name == "log" else name.upper()) + "({})"


class ContinentalExcel(Excel):
    comma, choice = "; ", "IF({c}; {a}; {b})"

    def raised(self, base, exponent):
        return f"POWER({self(base)}; {self(exponent)})"


class Mathematica(Python):
    power, choice = "^", "Piecewise[{{{{{a}, {c}}}}}, {b}]"

    def name(self, name):
        return {"tau": r"\[Tau]", "eps": r"\[Epsilon]"}.get(name, name)

    def times(self, left, right):
        """Side by side, but with a sign or brackets wherever that would have two readings."""
        first, second = self(left, PRODUCT), self(right, POWER)
        has_power = any(isinstance(part, ast.Pow | ast.Div) for part in ast.walk(left))
        return f"{first}*{second}" if has_power or second[0].isdigit() else f"{first}{self.gap}{second}"

    gap = " "

    def function(self, name):
        return {"atan": "ArcTan", "asinh": "ArcSinh"}.get(name, name.capitalize()) + "[{}]"


class Word(Mathematica):
    at_most, choice = "≤", Python.choice

    def text(self, node):
        text, level = super().text(node)
        return text.replace("-", "−").replace("*", "·"), level

    def name(self, name):
        return _GREEK.get(name) or {"x": "𝑥", "y": "𝑦"}.get(name, name)

    def raised(self, base, exponent):
        small = ast.unparse(exponent).translate(_RAISED)
        return self(base, ATOM) + small if not any(map(str.isascii, small)) else super().raised(base, exponent)

    def call(self, name, arguments):
        if name == "max" and ast.unparse(arguments[1]) == "0":
            return f"({self(arguments[0])})⁺", POWER
        return super().call(name, arguments)

    def function(self, name):
        return {"sqrt": "√({})", "abs": "(|{}|)"}.get(name, name + "\u2061〖{}〗")


class Latex(Python):
    brackets, at_most = r"\left({}\right)", r"\leq"
    choice = r"\begin{{cases}} {a} & \text{{if }} {c}, \\ {b} & \text{{otherwise.}} \end{{cases}}"

    def name(self, name):
        return {"tau": r"\tau", "eps": r"\varepsilon"}.get(name, name)

    def times(self, left, right):
        first, second = self(left, PRODUCT), self(right, POWER)
        return first + (r" \cdot " if second[0].isdigit() or (first.isdigit() and "frac" in second) else r"\,") + second

    def over(self, left, right):
        return rf"\frac{{{self(left)}}}{{{self(right)}}}"

    def raised(self, base, exponent):
        return f"{self(base, ATOM)}^{{{self(exponent)}}}"

    def call(self, name, arguments):
        if name == "max" and ast.unparse(arguments[1]) == "0":
            return rf"\left({self(arguments[0])}\right)^+", POWER
        return (rf"e^{{{self(arguments[0])}}}", POWER) if name == "exp" else super().call(name, arguments)

    def function(self, name):
        special = {"sqrt": r"\sqrt{{{}}}", "abs": r"\left|{}\right|", "min": r"\min\{{{}\}}", "atan": r"\arctan({})"}
        is_command = name in ("log", "tanh", "cosh", "sinh", "cos", "max")
        return special.get(name) or (rf"\{name}" if is_command else rf"\operatorname{{{{{name}}}}}") + self.brackets


DIALECTS = [kind() for kind in (Python, Numpy, R, Matlab, Excel, ContinentalExcel, Mathematica, Word, Latex)]
