"""Histories, of which the market's date picks one day: with a row for each date, or for each date and maturity."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import date

from lmm.errors import InputError
from lmm.market.account import Account
from lmm.market.layouts.codes import Code, code_of, published_code
from lmm.market.layouts.days import check_date, chosen_day, row_dates
from lmm.market.layouts.pairs import pair_in
from lmm.market.spreadsheet.cells import Cell
from lmm.market.spreadsheet.labels import years
from lmm.market.spreadsheet.sheet import Sheet
from lmm.market.spreadsheet.tables import Table
from lmm.market.times import as_date
from lmm.market.units import units_named
from lmm.market.vocabulary import ASK, BID, EXPIRY_WORDS, MID, TIME_WORDS, listed, says, words

_ROWS_TO_JUDGE_BY = 80
_HEADER_ROWS = 12
_OBSERVED = (
    r"(as ?of|valuation|observation|obs|trade|business|quote|curve|market|reference|ref|cob)?"
    r" ?(date|datum|day)|as ?of|time period|period|stichtag"
)
_OF_THE_INSTRUMENT = r"maturity|maturities|end|start|expiry|pillar|payment|pay|fixing|reset|settle(ment)?|term|tenor"
# The Bank of England's workbooks say how their rates compound only on their front sheet.
_BANK_OF_ENGLAND = r"uk (nominal|ois) spot"


def on_the_day(sheet: Sheet, role: str, account: Account) -> Sheet:
    """One day of a history, as a plain table; any other sheet as it is."""
    head = sheet.only(range(min(len(sheet.raw), _ROWS_TO_JUDGE_BY)))
    for first, cells in enumerate(head.rows):
        dated = [column for column, cell in enumerate(cells) if as_date(cell, account.day_zero)]
        above = next((row for row in range(first - 1, -1, -1) if len(head.filled(row)) > 1), None)
        if not dated or above is None or len(cells) < 2:
            continue
        for column in dated:
            heading = " ".join(words(head.cell(above, column).text))
            if says(heading, _OF_THE_INSTRUMENT) and column != head.filled(first)[0]:
                continue
            labels = _labels(head, first, column, role)
            if labels and (day := _wide(sheet, head, first, column, labels, account)):
                return day
            if re.fullmatch(_OBSERVED, heading) and (day := _long(sheet, above, first, column, account)):
                return day
    return sheet


def _labels(head: Sheet, first: int, column: int, role: str) -> tuple[int, dict[int, Code]] | None:
    """The nearest row above the data that gives maturities, and what it gives for each column."""
    for row in range(first - 1, max(first - _HEADER_ROWS, 0) - 1, -1):
        cells = {at: cell for at, cell in enumerate(head.rows[row]) if at != column and not cell.is_blank}
        if as_date(head.cell(row, column), head.day_zero):
            return None
        if role in ("swaptions", "smiles"):  # dates beside single tenors are the expiries of a matrix
            codes = {at: Code("", cell.text) for at, cell in cells.items() if pair_in(cell)}
        elif sum(cell.could_be_label and cell.number is not None for cell in cells.values()) > len(cells) / 2:
            codes = {at: Code("", cell.text) for at, cell in cells.items() if cell.years is not None}
        else:
            codes = {at: code for at, cell in cells.items() if (code := code_of(cell.text))}
        if len({code.maturity for code in codes.values()}) > (not any(code.meaning for code in codes.values())):
            groups = _groups(head, row, column, list(codes))
            return row, {at: _qualified(head, range(row + 1, first), at, code, groups) for at, code in codes.items()}
    return None


def _groups(head: Sheet, row: int, dated: int, columns: list[int]) -> dict[int, str]:
    """The heading that reaches over each column, if the row above the maturities has one for the first."""
    above = head.rows[row - 1] if row else []
    starts = [at for at, cell in enumerate(above) if at > dated and cell.is_text and not code_of(cell.text)]
    if not starts or starts[0] > columns[0]:
        return {}
    return {column: above[max(at for at in starts if at <= column)].text for column in columns}


def _qualified(head: Sheet, below: range, column: int, code: Code, groups: dict[int, str]) -> Code:
    """A plain maturity, with the heading of its group, and a side or a unit that stands below it."""
    if code.meaning:
        return code
    under = [head.cell(row, column).text for row in below]
    parts = [groups.get(column, ""), code.series]
    parts += [text for text in under if says(text, f"{BID}|{ASK}|{MID}") or units_named(text)]
    return replace(code, series=" ".join(filter(None, parts)))


def _wide(
    sheet: Sheet, head: Sheet, first: int, column: int, labels: tuple[int, dict[int, Code]], account: Account
) -> Sheet | None:
    """A row for each date, and a column for each maturity."""
    (label_row, codes), today = labels, account.terms.today
    corner = head.cell(label_row, column).text
    if says(corner, _OF_THE_INSTRUMENT) and not says(corner, "date") and today is None:
        return None
    days = row_dates(sheet, first, column, account)
    # Dates that all lie ahead, beside a few columns such as 3M and 6M, are the maturities of several curves.
    ahead = today is not None and min(days.values()) >= today and max(days.values()) > today
    few = account.source.column is not None or len({code.maturity for code in codes.values()}) < 3
    if ahead and ((few and not any(code.meaning for code in codes.values())) or says(corner, _OF_THE_INSTRUMENT)):
        return None
    quoted = {row: day for row, day in days.items() if any(sheet.cell(row, at).number is not None for at in codes)}
    if not quoted:
        return None
    day = chosen_day(set(quoted.values()), corner, account)
    rows = _matching([row for row in quoted if quoted[row] == day], sheet, label_row, account)
    if len({tuple(sheet.cell(row, at) for at in codes) for row in rows}) > 1:
        raise InputError(
            f"rows {listed([str(sheet.number(row)) for row in rows])} are all dated {day}, and differ. Choose with the "
            "key where, or leave some out with skip_rows."
        )
    unnamed = [cell.text for at, cell in enumerate(head.rows[label_row]) if at not in (*codes, column) and cell.is_text]
    if unnamed:
        account.note(f"not used, as no maturity is named: {listed([repr(text[:32]) for text in unnamed])}")
    _check_no_more_cells(sheet, head, label_row, rows[0])
    titles = [
        " ".join(dict.fromkeys(cell.text for cell in cells if cell.is_text))
        for row, cells in enumerate(head.rows[:first])
        if row != label_row and (len(head.filled(row)) == 1 or len({c.text for c in cells if not c.is_blank}) == 2)
    ]
    if says(" ".join(titles), _BANK_OF_ENGLAND):
        titles.append("continuously compounded, in percent")
    axis = f"maturity {says(corner, 'years|months|days')}"
    return _pivoted(sheet, titles, axis, [(code, sheet.cell(rows[0], at), rows[0]) for at, code in codes.items()])


def _check_no_more_cells(sheet: Sheet, head: Sheet, label_row: int, row: int) -> None:
    beyond = range(len(head.raw[label_row]), len(sheet.raw[row]))
    if sheet.separator and any(sheet.cell(row, at).number is not None for at in beyond):
        raise InputError(
            f"{sheet.span(row, row)} has more cells than the header, as if decimal commas had cut its numbers in two. "
            "Save the file with semicolons, or with decimal points."
        )


def _matching(rows: list[int], sheet: Sheet, label_row: int, account: Account) -> list[int]:
    """The rows that the rest of the key where leaves. It is applied here, as the other columns are not kept."""
    table = Table(sheet.only([label_row, *rows]), (0,), (), tuple(range(1, len(rows) + 1))).where(account.source.where)
    account.source = account.source.model_copy(update={"where": {}})
    return [rows[row - 1] for row in table.rows]


def _is_time_column(heading: Cell, first: Cell) -> bool:
    named = set(words(heading.text)) & set().union(*TIME_WORDS, EXPIRY_WORDS)
    return bool(pair_in(first) or (first.is_time and (named or first.number is None)))


def _recurs(sheet: Sheet, days: dict[int, date], column: int) -> bool:
    """Whether some entry of a column comes with more than one date."""
    seen: dict[Cell, date] = {}
    return any(seen.setdefault(sheet.cell(row, column), day) != day for row, day in days.items())


def _long(sheet: Sheet, header: int, first: int, column: int, account: Account) -> Sheet | None:
    """A row for each date and maturity, so that dates repeat."""
    others = {at: sheet.cell(first, at) for at in range(len(sheet.raw[first])) if at != column}
    # The first rows may be of other series, such as a model's parameters.
    sample = range(first, len(sheet.raw), len(sheet.raw) // _ROWS_TO_JUDGE_BY + 1)
    coded = any(published_code(sheet.cell(row, at).text) for at in others if others[at].is_text for row in sample)
    timed = [at for at, cell in others.items() if _is_time_column(sheet.cell(header, at), cell)]
    if not (coded or timed):
        return None
    texts = [row[column] for row in sheet.raw[first:] if column < len(row) and row[column] != ""]
    if len(set(texts)) == len(texts):
        return None
    heading, today = sheet.cell(header, column).text, account.terms.today
    if len(set(texts)) == 1 and not coded:
        check_date(as_date(sheet.cell(first, column), account.day_zero), account)
        return None
    days = row_dates(sheet, first, column, account)
    # Under a bare "date" there may be maturities or expiries, which repeat for each curve or tenor.
    if len(words(heading)) == 1 and not coded and heading.casefold() not in map(str.casefold, account.source.where):
        ahead = today and min(days.values()) > today
        if ahead or not any(_recurs(sheet, days, at) for at in timed):
            return None
    day = chosen_day(set(days.values()), heading, account)
    rows = [row for row in days if days[row] == day]
    return _coded(sheet, header, rows, account) or sheet.only([*range(first), *rows])


def _coded(sheet: Sheet, header: int, rows: list[int], account: Account) -> Sheet | None:
    """Rows that name their series and maturity by a code, as statistical offices write them."""
    headings = [sheet.cell(header, at).text for at in range(len(sheet.raw[header]))]
    values = [
        at for at, heading in enumerate(headings) if re.fullmatch(r"(obs )?value|rate|yield", " ".join(words(heading)))
    ]
    coded = (at for at in range(len(headings)) if any(published_code(sheet.cell(row, at).text) for row in rows))
    if len(values) != 1 or (column := next(coded, None)) is None:
        return None
    rows = _matching(rows, sheet, header, account)
    codes = {row: published_code(sheet.cell(row, column).text) for row in rows}
    if unknown := [sheet.cell(row, column).text for row in rows if not codes[row]]:
        account.note(f"not used, as no maturity is named: {listed(unknown)}")
    return _pivoted(
        sheet, [], "maturity", [(code, sheet.cell(row, values[0]), row) for row, code in codes.items() if code]
    )


def _pivoted(sheet: Sheet, titles: list[str], axis: str, entries: list[tuple[Code, Cell, int]]) -> Sheet:
    """A table with a row for each maturity and a column for each series. Each entry has the row that it came from."""
    meanings = {code.series: code.meaning for code, _, _ in entries}
    by_maturity: dict[tuple[object, int], dict[str, Cell]] = defaultdict(dict)
    firsts: dict[tuple[object, int], tuple[str, int]] = {}
    for code, cell, row in entries:
        key = (years(code.maturity) or code.maturity, 0)
        while code.series in by_maturity[key]:  # a second value gets its own row, and is then reported as one
            key = (key[0], key[1] + 1)
        by_maturity[key][code.series] = cell
        firsts.setdefault(key, (code.maturity, row))
    top: list[list[Cell | str]] = [[Cell(title)] for title in titles if title]
    top += [[], ["", *map(Cell, meanings)]] if any(meanings.values()) else [[]]
    top.append([Cell(axis), *(Cell(meaning or series or "quote") for series, meaning in meanings.items())])
    body = [[firsts[key][0], *(cells.get(series, "") for series in meanings)] for key, cells in by_maturity.items()]
    origins = [0] * len(top) + [sheet.origin(row) for _, row in firsts.values()]
    return replace(sheet, raw=[*top, *body], origins=origins, rebuilt=True, separator=None)
