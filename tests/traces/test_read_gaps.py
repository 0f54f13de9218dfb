"""However stamps are written, `read_gaps` gives the same gaps, or says where it cannot."""

import pytest

from tandem.traces import read_gaps


def column(*cells):
    return "job;t\n" + "".join(f"job{k};{cell}\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    "stamps",
    [
        ("2025-03-31T23:59:59.5", "2025-04-01T00:00:01"),
        ("2025-03-31 23:59:59,500", "2025-04-01 00:00:01,000"),
        ("2025-03-31 23:59:58.5", "2025-04-01"),
        ("2025-10-26T02:59:59.5+02:00", "2025-10-26T02:00:01+01:00"),
        ("2025-10-26T00:59:59.5Z", "2025-10-25T21:30:01-0330"),
        ("2025-10-26 02:59:59.5 CEST", "2025-10-26 02:00:01 CET"),
        ("2025-10-26 02:59:59.5 IST", "2025-10-26 03:00:01 IST"),
        ("31.03.2025 23:59:59.5", "01.04.2025 00:00:01"),
        ("3/31/2025 11:59:59.5 PM", "4/1/2025 12:00:01 AM"),
        ("01/02/2025 10:00:00.5", "01/02/2025 10:00:02"),
        ("[31/Mar/2025:23:59:59.5 -0700]", "[01/Apr/2025:00:00:01 -0700]"),
        ("Mon, 31 Mar 2025 23:59:59.5 GMT", "Tue, 01 Apr 2025 00:00:01 GMT"),
        ("Mon Mar 31 23:59:59.5 2025", "Tue Apr  1 00:00:01 2025"),
        ("Monday, March 31st, 2025 at 23:59:59.5", "Tuesday, April 1st, 2025 at 00:00:01"),
        ("31-Mar-25 23:59:59.5", "01-Apr-25 00:00:01"),
        ("3/31/25 23:59:59.5", "4/1/25 0:00:01"),
        ("Mar 31 23:59:59.5", "Apr  1 00:00:01"),
        ("20250331T235959.5Z", "20250401T000001Z"),
        ("20250331235959500", "20250401000001000"),
        ("09:59:59.5", "10:00:01"),
        ("11:59:59.5 am", "12:00:01 pm"),
        ("1743465599.5", "1743465601"),
        ("1743465599500", "1743465601000"),
        ("1743465599500000000", "1743465601000000000"),
        ("500 ms", "2 s"),
    ],
)
def test_stamps_are_converted_to_the_unit(saved, stamps):
    assert read_gaps(saved(column(*stamps)), "t", unit="ms").tolist() == [1500]


@pytest.mark.parametrize("second", ["2025-03-31T12:00:00.", "1743422400.", "1743422400"])
def test_nanoseconds_and_ties_survive(saved, second):
    path = saved(column(*(f"{second}12345678{k}" for k in (1, 2, 2, 9))))
    assert read_gaps(path, "t", unit="ns").tolist() == [1, 0, 7]


def test_other_plain_numbers_are_subtracted_as_they_are(saved):
    assert read_gaps(saved(column("0,1", "0,3", "7")), "t", unit="ms").tolist() == [0.2, 6.7]
    assert read_gaps(saved("t_ns\n1743465599\n1743465601\n"), "t_ns", unit="ms").tolist() == [2]


@pytest.mark.parametrize(
    ("stamps", "line", "cause"),
    [
        ((1, 5, 4), 4, "out of order.*line 3. Sort"),
        ((5, 4, 1), 3, "newest row first"),
        (("23:59:59", "00:00:01", "00:00:02"), 3, "midnight"),
        (("01/02/2025 23:59", "02/02/2025 00:01"), 3, "day first or month first"),
        (("Feb 28 23:59:59", "Mar 1 00:00:01"), 3, "leap year"),
        (("2025-03-31 10:00Z", "2025-03-31 11:00"), 3, "time zone"),
        (("2025-03-31 10:00", "11:00"), 3, "no date"),
        (("2025-02-28 10:00", "2025-02-30 10:00"), 3, "not a time stamp"),
        (("2025-02-28 10:00", "2025-02-28 25:00"), 3, "not a time stamp"),
        (("2025-02-28 10:00", "now"), 3, "not a time stamp"),
        (("2025-02-28 10:00", ""), 3, "empty"),
        (("2025-02-28 10:00", "Total"), 3, "totals"),
        ((1, 2, 4, 5, 7, 19), 7, "totals"),
        (("1.74347E+12", "1.74347E+12"), 2, "lost its last digits"),
        ((1743465599, 1743465601000), 3, "one unit"),
        (("45747.50001", "45747.50003"), 2, "spreadsheet's date"),
        ((1,), 2, "only one stamp"),
    ],
)
def test_a_refusal_names_the_file_the_column_and_the_line(refused, stamps, line, cause):
    refused(read_gaps, column(*stamps), line, cause)
