"""However a table is saved, `read_times` gives the same numbers, or says where it cannot."""

import gzip
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from tandem.traces import named_unit, read_times

CLEAN = "job,t,size\na,1.5,10\nb,0.25,20\nc,1200,30\n"
TIMES = [1.5, 0.25, 1200]


def column(*cells):
    return "job;t\n" + "".join(f"job{k};{cell}\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize("name", ["bytes", "decompress_us", "parse_us"])
def test_the_packaged_trace_reads_as_pandas_reads_it(name):
    path = files("tandem.data") / "pipeline_trace.csv"
    assert np.array_equal(read_times(path, name), pd.read_csv(path)[name])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("0\n", "0,\n"),
        CLEAN.replace("job,t", "Job, T "),
        CLEAN.replace("job", "#"),
        CLEAN.replace("a,", '"a,\nlong note",'),
        CLEAN.replace("a,", "#1,").replace("b,", "#2,").replace("c,", "#3,"),
        CLEAN.replace("\nb,", '\n# a remark, with "a quote\n\n,,\n# x,9,9\nb,'),
        CLEAN.replace("\nb,", "\njob,t,size\nb,"),
        CLEAN.replace("size\n", "size\n,(ms),bytes\n"),
        CLEAN.replace("size\n", "size\n-,-,s\n"),
        CLEAN.replace("1.5", "\x1b[32m1.5\x1b[0m"),
        f"```csv\n{CLEAN}```\n",
        CLEAN + "\nExported by a tool\n",
        CLEAN + "(3 rows)\n",
        "# " + CLEAN,
        "# " + CLEAN.replace(",", " "),
        "# job, t and size\n" + CLEAN,
        "t\n\n" + CLEAN,
        "t,,\nExported,2025-03-31,\n" + CLEAN,
        "Times t of 3 jobs\n" + CLEAN,
        "sep=:\n" + CLEAN.replace(",", ":"),
        "t\n1,5\n0,25\n1200\n",
        "t\n1.5\n\n0.25\n1200\n",
        "t,note\n1.5\n0.25,slow\n1200\n",
        "| job | t |\n|---|---|\n| a | 1.5 |\n| b | 0.25 |\n| c | 1200 |\n",
        column("1,5", "0,25", "1.200,0"),
        column("1.5", ".25", "1,200.0"),
        column("+1.5", "2.5E-01", "1\u202f200"),
        column("1500 ms", "0:00:00.25", "20min"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_other_layouts_give_the_same_numbers(saved, content):
    assert read_times(saved(content), "t").tolist() == TIMES


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((x, "Durée (µs)") for x in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
        ("cp1251", "Время обработки"),
        ("shift_jis", "処理時間"),
    ],
)
def test_other_encodings(saved, encoding, name):
    path = saved(CLEAN.replace(",t,", f",{name},"), encoding)
    assert read_times(path, name).tolist() == TIMES


@pytest.mark.parametrize(
    ("cell", "milliseconds"),
    [
        ("833 us", 0.833),
        ("833µs", 0.833),
        ("1,2 ms", 1.2),
        ("7 ns", 7e-6),
        ("0:00:01.5", 1500),
        ("0:00:01,234", 1234),
        ("01:30.5", 90_500),
        ("1m30s", 90_000),
        ("PT1.5S", 1500),
        ("0 days 00:00:00.000833", 0.833),
        ("1 day, 0:00:01", 86_401_000),
        ("833", 833),
        ("-0.0", 0),
    ],
)
def test_text_is_converted_and_plain_numbers_are_not(saved, cell, milliseconds):
    assert read_times(saved(column(cell), "cp1252"), "t", unit="ms").tolist() == [milliseconds]


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("t,u\n1.234,1\n833,2\n", [1.234, 833]),
        ("t;u\n1,234;0,5\n2,500;1\n", [1.234, 2.5]),
        ("t;u\n1.234;0,5\n833;1\n", [1234, 833]),
        (
            column("1,234", "833", *(f"{k},00{k}" for k in range(2, 6)), *range(101, 105)),
            [1234, 833, 2002, 3003, 4004, 5005, 101, 102, 103, 104],
        ),
        (column("2 ms", "0", "0.009"), [0.002, 0, 0.009]),
        (column(1, 2, 3), [1, 2, 3]),
        ("id,t\n1,1\n2,2\n3,3\n4,6\n", [1, 2, 3, 6]),
        ("op,t\nsum,4\nmax,1\nsum,2\nmax,9\n", [4, 1, 2, 9]),
        ("file,t\na.py,4\ntotal.py,1\n", [4, 1]),
    ],
)
def test_what_only_looks_doubtful_is_read(saved, content, times):
    assert read_times(saved(content), "t").tolist() == times


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("A title\n\n" + column(1, "", 2), 5, "empty"),
        ('t\n1\n""\n2\n', 3, "empty"),
        ("t\n1\n#N/A\n2\n", 3, "not a number"),
        ('job,t\n"two\nlines",1\nb,x\n', 4, "not a number"),
        *((column(1, x), 3, "negative") for x in ["-2", "−2", "(2)", "2-", "-2 ms"]),
        *(
            (column(1, x), 3, "not a number")
            for x in ["NaN", "inf", "<1", "5 kg", "1.2.3", "1 2", "10³", "5%", "1s 2s", "-"]
        ),
        (column(1, "1e999"), 3, "too large"),
        (column(12, "1,234"), 3, "two ways"),
        (column(833, "1.234"), 3, "two ways"),
        ("job|t\na|0\nb|155.000\n", 3, "two ways"),
        ("job,t\ns,\nu,1\n", 2, "empty"),
        (column("0.512", "1,234"), 3, "two ways"),
        (column("1:30"), 2, "two ways"),
        (column("1.5", "2.5", "3,5"), 4, "one decimal mark"),
        (column("833 us", "219"), 3, "no unit"),
        ("job,t\na,1,5\nb,2,5\n", 2, "3 cell"),
        ("job,t,size\na,1,10\nb,20\n", 3, "2 cell"),
        ("job,t,note\na,1,\nb,2,5,\n", 3, "4 cell"),
        ('t,note\n1,"open\n2,b\n3,c\n', 2, "quotation mark"),
        ("job,t\na,1\n#b,2\nc,4\n", 3, "a comment or a job"),
        ("job,t\n", 1, "no rows"),
        (CLEAN + "TOTAL:,1201.75,60\n", 5, "totals"),
        (CLEAN + "Mean,400.6,20\n", 5, "averages"),
        (CLEAN + ",1201.75,60\n", 5, "totals"),
        (CLEAN + ",400.58,20\n", 5, "totals"),
        (CLEAN + "Yhteensä,1202,60\n", 5, "totals"),
        ("t\n14\n2\n5\n7\n", 2, "totals"),
        ("job,t\n" + "a,1\nb,3\nSubtotal,4\n" * 5, 4, "totals"),
    ],
)
def test_a_refusal_names_the_file_the_column_and_the_line(refused, content, line, cause):
    refused(read_times, content, line, cause)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("A title\n" + CLEAN, "sise", r"line 2: .*\['job', 't', 'size'\]. Did you mean 'size'"),
        ("job,parse time\na,1\n", "time", r"no column 'time'.*'parse time'"),
        ("parse time\n833 us\n", "parse", "no column 'parse'"),
        ("1,2\n3,4\n", "t", "no header"),
        ("t,t\n1,2\n", "t", "more than one column"),
        ("", "t", "is empty"),
        (b"PK\x03\x04\x14\0\0\0", "t", "workbook.*Save the table as CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "t", "damaged"),
    ],
)
def test_a_file_without_the_column(saved, content, name, message):
    with pytest.raises(ValueError, match=rf"log\.csv.*{message}"):
        read_times(saved(content), name)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("parseMs", "ms"), ("Durée [µs]", "us"), ("stage_d", None), ("s1", None), ("items", None)],
)
def test_the_unit_in_a_name(name, unit):
    assert named_unit(name) == unit


def test_bad_arguments(saved, tmp_path):
    with pytest.raises(ValueError, match="unit is 'weeks'"):
        read_times(saved(CLEAN), "t", unit="weeks")
    with pytest.raises(TypeError, match="name of one column"):
        read_times(saved(CLEAN), ["t"])
    with pytest.raises(TypeError, match="path must be"):
        read_times(None, "t")
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_times(tmp_path / "absent.csv", "t")
    with pytest.raises(ValueError, match="is a folder"):
        read_times(tmp_path, "t")


def test_the_extra_is_needed_only_for_reading(saved):
    code = """if True:
        import sys, tandem
        assert "pandas" not in sys.modules
        assert len(tandem.traces.read_times(sys.argv[1], "t")) == 3
        sys.modules["pandas"] = None
        tandem.traces.read_times(sys.argv[1], "t")
    """
    done = subprocess.run(
        [sys.executable, "-c", code, saved(CLEAN)], capture_output=True, text=True
    )
    assert "needs pandas. Run: pip install pandas" in done.stderr.splitlines()[-1]
