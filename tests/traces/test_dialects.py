"""Random tables in random dialects come back exactly, and a planted fault is found at its line."""

import csv
import datetime
import io
import random
from decimal import Decimal

import numpy as np
import pytest

from tandem.traces import read_gaps, read_times

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
NAMES = ["a.py", "café", "two, parts", "semi;colon", 'a "quote"', "x|y", "7"]
STAMPS = ["%Y-%m-%dT%H:%M:%S.%f%z", "%d.%m.%Y %H:%M:%S,%f", "%b %d, %Y %I:%M:%S.%f %p", "epoch"]


def random_table(rng):
    """Return a table's rows as text, the times in milliseconds, and the gaps in microseconds."""
    jobs = rng.randint(25, 60)
    places = rng.randint(0, 4)
    times = [round(Decimal(rng.lognormvariate(rng.choice([0, 6]), 1)), places) for _ in range(jobs)]
    gaps = [rng.choice([0, rng.randrange(10**8)]) for _ in range(jobs - 1)]
    point, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    marks = str.maketrans({".": point, ",": thousands})
    unit, scale = rng.choice([("", 1), ("", 1), (" ms", 1), ("µs", 1000)])
    zone = datetime.timezone(datetime.timedelta(minutes=rng.choice([0, 330, -420])))
    now = datetime.datetime(2025, rng.randint(1, 12), rng.randint(1, 28), 23, 50, tzinfo=zone)
    form = rng.choice(STAMPS)
    rows = [["Job", rng.choice(["work_time", "Work Time", " WORK_TIME"]), "arrived"]]
    for time, gap in zip(times, [0, *gaps]):
        now += datetime.timedelta(microseconds=gap)
        epoch = f"{int(now.timestamp())}{point}{now.microsecond:06}"
        stamp = epoch if form == "epoch" else now.strftime(form)
        rows.append([rng.choice(NAMES), f"{time * scale:,f}".translate(marks) + unit, stamp])
    return rows, times, gaps


def random_file(rng, rows):
    """Return the rows as bytes in a random dialect, and the line on which each one stands."""
    separator = rng.choice(",;\t|")
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    order = rng.sample(range(3), 3)
    lines = rng.choice([[], [f"sep={separator}"], ["Work time, by job", ""], ["# Zürich; v1.2"]])
    numbers = []
    for row in rows:
        if rng.random() < 0.05:
            lines.append(rng.choice(["", "  ", 2 * separator, "# restarted"]))
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=quoting).writerow(row[k] for k in order)
        lines.append(text.getvalue().rstrip("\r\n"))
        numbers.append(len(lines))
    ending = rng.choice(["\n", "\r\n", "\r"])
    return (ending.join(lines) + rng.choice(["", ending])).encode(rng.choice(ENCODINGS)), numbers


def test_a_random_table_is_read_exactly_or_refused_as_reading_two_ways(saved):
    refusals = []
    for seed in range(300):
        rng = random.Random(seed)
        rows, times, gaps = random_table(rng)
        path = saved(random_file(rng, rows)[0])
        assert read_gaps(path, "arrived", unit="us").tolist() == gaps, seed
        try:
            found = read_times(path, "work_time", unit="ms")
        except ValueError as error:
            refusals.append(str(error))
        else:
            assert np.array_equal(found, np.array(times, dtype=float)), seed
    assert all("two ways" in text for text in refusals) and len(refusals) < 15


@pytest.mark.parametrize("fault", ["", "-3", "n/a", "total"])
def test_a_planted_fault_is_found_at_its_line(saved, fault):
    for seed in range(40):
        rng = random.Random(seed)
        rows, times, _ = random_table(rng)
        row = rng.randrange(1, len(rows))
        if fault == "total":
            for cells, time in zip(rows[1:], times):
                cells[1] = f"{time:.2f}"
            row = len(rows)
            rows.append([rng.choice(["", "Total", "kaikki"]), f"{sum(times):.0f}", ""])
        else:
            rows[row][1] = fault
        content, lines = random_file(rng, rows)
        with pytest.raises(ValueError, match=rf"line {lines[row]}: "):
            read_times(saved(content), "work_time")
