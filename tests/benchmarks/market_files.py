"""Time `lmm.load_market` on a history of 15,000 days by 12 maturities, which has 3 s, and on a zip bomb, which has 1 s.

usage: python tests/benchmarks/market_files.py
"""

import datetime
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl

import lmm

LABELS = ["1 Mo", "2 Mo", "3 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr", "20 Yr", "30 Yr"]
DAYS = [datetime.date(1984, 1, 1) + datetime.timedelta(day) for day in range(15_000)]
RATES = (np.linspace(3, 4, 12) + np.random.default_rng(0).normal(0, 0.02, (len(DAYS), 12))).round(6).tolist()


def write_files(folder):
    """Each file, with the seconds that it may take."""
    rows = list(zip(DAYS, RATES, strict=True))
    wide = [",".join(["Date", *LABELS])] + [",".join([f"{day:%m/%d/%Y}", *map(str, rates)]) for day, rates in rows]
    (folder / "wide.csv").write_text("\n".join(wide))
    long = [f"{day},{label},{rate}" for day, rates in rows for label, rate in zip(LABELS, rates, strict=True)]
    (folder / "long.csv").write_text("\n".join(["date,tenor,rate", *long]))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [["Date", *LABELS], *([day, *rates] for day, rates in rows)]:
        sheet.append(row)
    book.save(folder / "wide.xlsx")
    with zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", " " * 210_000_000)
    return {"wide.csv": 3, "long.csv": 3, "wide.xlsx": 3, "bomb.xlsx": 1}


def measure(folder, name):
    (folder / "vols.csv").write_text("expiry,tenor,vol\n1,1,0.3\n")
    keys = f'date = {DAYS[7000]}\nquotes = "black"\nswaptions = "vols.csv"\ncurve = {{ file = "{name}", kind = "par" }}'
    (folder / "market.toml").write_text(keys)
    start, before = time.perf_counter(), time.process_time()
    try:
        right = np.allclose(lmm.load_market(folder).curve.values, np.array(RATES[7000]) / 100, rtol=1e-12)
    except lmm.InputError as error:
        right = name == "bomb.xlsx" and "unpacks to over" in str(error)
    seconds = time.perf_counter() - start
    print(f"{name:10} {'right' if right else 'WRONG'}  {seconds:5.2f} s  ({time.process_time() - before:.2f} s CPU)")
    return seconds if right else np.inf


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        limits = write_files(Path(scratch))
        late = [name for name, limit in limits.items() if measure(Path(scratch), name) > limit]
    sys.exit(bool(late))
