"""What kind of rates a column holds, and under which conventions, by all that the file says."""

from lmm.curves.day_counts import ACCRUED_PER_YEAR
from lmm.curves.points import Compounding, CurveKind
from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.columns import Sought, Values
from lmm.market.instruments import type_column
from lmm.market.source import CurveSource
from lmm.market.spreadsheet.tables import Table
from lmm.market.vocabulary import (
    COMPOUNDINGS,
    CURVE_KINDS,
    INSTANTANEOUS,
    REAL,
    STRIKE,
    TITLED_KINDS,
    VOLATILITY,
    day_counts_named,
    named,
    says,
    words,
)

KINDS_IN_WORDS = {"forward": "forward rates", "zero": "zero rates", "discount": "discount factors", "par": "par rates"}
SOUGHT = Sought(
    "curve",
    own="|".join(CURVE_KINDS.values()),
    foreign={
        "times": r"^(start|end|maturity|term|tenor|date|days|months|years|year fraction)( \w+)?$(?<!rate)(?<!yield)"
    },
    never={
        "volatilities": VOLATILITY,
        "strikes": STRIKE,
        "instantaneous forward rates": INSTANTANEOUS,
        "real rates": REAL,
    },
)
_PAYMENTS = {"annual": 1, "semi-annual": 2, "quarterly": 4}
_COMPOUNDED = r"compound(ed|ing)|continuously|equivalent"


def headed_kinds(values: Values) -> list[CurveKind]:
    """The kinds that the heading of a column names."""
    table, column = values.table, values.column
    if {"llp", "ufr"} <= set(words(" ".join(table.headings(column)))):  # the code above EIOPA's curves
        return ["zero"]
    return named(table.heading(column), CURVE_KINDS) or named(values.heading, CURVE_KINDS)


def kind_of(values: Values, account: Account[CurveSource]) -> CurveKind:
    """By the market file, the heading, the rows' instruments or the titles; a vague heading must suit the titles."""
    source, table = account.source, values.table
    if source.kind:
        return source.kind
    headed, titled = headed_kinds(values), named(" . ".join(table.titles), TITLED_KINDS)
    _, types = type_column(table) or (0, [])
    way_out = f'Say so with the key kind, as in curve = {{ file = "{source.file}", kind = "par" }}.'
    if headed == ["par"] and not says(values.heading, "par|swap rates?") and titled and "par" not in titled:
        raise InputError(
            f"{values.name} speaks of swaps, but the title of {KINDS_IN_WORDS[titled[0]]}. Which is it? {way_out}"
        )
    traded: list[CurveKind] = ["par"] if "swap" in types and len(set(types)) > 1 and not titled else []
    if len(kinds := headed or traded or titled) != 1:
        raise InputError(
            f"nothing says whether {values.name} holds forward, zero or par rates or discount factors. {way_out}"
        )
    return kinds[0]


def stated_compounding(values: Values) -> list[Compounding]:
    """What the heading says; or else the titles, where they speak of compounding and not of how often data appear."""
    titles = [title for title in values.table.titles if says(title, f"{_COMPOUNDED}|continuous")]
    return _plainest(named(values.heading, COMPOUNDINGS) or named(" . ".join(titles), COMPOUNDINGS))


def _plainest(found: list[Compounding]) -> list[Compounding]:
    """An "annual rate" may be compounded in any way."""
    return [name for name in found if name != "annual"] or found


def check_conventions(values: Values, kind: CurveKind, account: Account[CurveSource]) -> None:
    """Hold the market file's conventions against those that the data file names."""
    table, terms = values.table, account.terms
    text = " . ".join([values.heading, *table.titles])
    if kind == "forward" and says(text, INSTANTANEOUS) and not account.source.tenor:
        raise InputError(
            "holds instantaneous forward rates, and forwards over a period are needed. Take the zero rates of the same "
            'curve; or, if each may stand for a short period, give that, as in tenor = "1M".'
        )
    if says(text, f"({REAL})( \\w+)? (rates?|yields?|curve|indexed|spot|zero|par)") and not says(text, "nominal"):
        account.doubt(
            "speaks of real rates or inflation, but is read as a nominal curve. Check the file and its column."
        )
    if kind != "par":
        return
    text = " . ".join([text, *_labels_of_swaps(table)])
    counts = {ACCRUED_PER_YEAR[name]: name for name in day_counts_named(text)}
    if counts and ACCRUED_PER_YEAR[terms.day_count] not in counts and "day_count" not in terms.stated:
        name = next(iter(counts.values()))
        account.doubt(f'speaks of {name}, but the swaps were read on year fractions. Set day_count, as in "{name}".')
    payments = {_PAYMENTS[name]: name for name in named(text, COMPOUNDINGS) if name in _PAYMENTS}
    if payments and 1 not in payments and "fixed_payments_per_year" not in terms.stated:
        count, often = min(payments.items())
        account.doubt(
            f"these par rates seem to have {often} payments, but were read with annual ones. Set "
            f"fixed_payments_per_year to {count}, or to 1."
        )


def _labels_of_swaps(table: Table) -> list[str]:
    """The labels of the last row, which is a swap if any is; deposits have other conventions."""
    return [table.sheet.cell(table.rows[-1], column).text for column in table.label_columns]
