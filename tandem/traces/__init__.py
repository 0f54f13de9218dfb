"""Read measured times from a file, and replay them through a line.

A *trace* is a table saved as text, with a header, and one row for each job in order of arrival.
The encoding, the separator and the decimal mark are found from the file. A title, comments and
blank rows are skipped, and the file may be gzipped. What could be read in two ways is refused, with
its line number.

Reading needs pandas and charset-normalizer, which the extra ``traces`` installs.
"""

from .durations import read_times
from .replaying import replay
from .stamps import read_gaps
from .units import named_unit

__all__ = ["named_unit", "read_gaps", "read_times", "replay"]
