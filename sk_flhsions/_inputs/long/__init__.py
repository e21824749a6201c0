"""Long tables: a row for each series and time, with keys and time as columns.

The rest of the library knows only pandas objects indexed by keys and time. ``roles``
says which columns those are, ``opening`` moves them into an index, and ``results``
moves them out again, under the names and types that ``form`` remembers.
"""

from sk_flhsions._inputs.long.form import Form
from sk_flhsions._inputs.long.opening import is_table, open_regressors, open_series
from sk_flhsions._inputs.long.results import as_table, from_table

__all__ = [
    "Form",
    "as_table",
    "from_table",
    "is_table",
    "open_regressors",
    "open_series",
]
