"""From a file's bytes to its lines."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF": "a PDF",
}
_SAMPLE = 100_000  # the bytes from which an encoding is guessed
# Marks of no width, a terminal's colour codes, and the fence around a table copied from Markdown.
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060\x1a]|\x1b\[[\d;]*m|```\w*")


def read_lines(path: Path, wanted: str) -> list[str]:
    """Return the lines of a text file. The name of the wanted column helps to find the encoding."""
    data = _bytes(path)
    try:
        text = data.decode(_encoding(data, wanted))
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        kinds = (kind for start, kind in _NOT_TEXT.items() if data.startswith(start))
        raise ValueError(
            f"{path} is {next(kinds, 'not text, or is damaged')}. Save the table as CSV."
        )
    return _INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _bytes(path: Path) -> bytes:
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the path of a CSV file.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path.absolute()}. Check the path.")
    data = path.read_bytes()
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None


def _encoding(data: bytes, wanted: str) -> str:
    from charset_normalizer import from_bytes

    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    if 4 * sample.count(0) > len(sample):  # UTF-16 with no mark: half of each digit is a zero
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8"):
        return "utf-8"
    # A table of numbers has few letters to go by, so the usual code page gets the first try.
    matches = from_bytes(sample.rpartition(b"\n")[0] or sample)
    guesses = [match.encoding for match in matches]
    possible = [name for name in ["cp1252", *guesses, "latin-1"] if _decodes(data, name)]
    for encoding in possible:
        if wanted.casefold() in sample.decode(encoding, "ignore").casefold():
            return encoding
    return possible[0]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
