"""table.tsv has each library's stock message beside errcore's, for every type of error.

When a library adds a type, read what errcore says of it, and then record it:
RECORD_WORDING=1 python3 dev.py tests tests/wording
"""

import os
from pathlib import Path

import pytest

from wording import frameworks, libraries

TABLE = Path(__file__).with_name("table.tsv")
SOURCES = {
    name.removeprefix("of_"): function
    for module in (libraries, frameworks)
    for name, function in vars(module).items()
    if name.startswith("of_")
}


def recorded():
    rows = (line.split("\t") for line in TABLE.read_text("utf-8").splitlines())
    return {(source, name): (stock, said) for source, name, stock, said in rows}


@pytest.mark.parametrize("source", SOURCES)
def test_each_type_of_error_is_in_the_table_and_reads_as_it_does_there(source):
    found = {(source, n): (" ".join(stock.split()), said) for n, stock, said in SOURCES[source]()}
    if os.environ.get("RECORD_WORDING"):
        rows = sorted((recorded() | found).items())
        TABLE.write_text("".join("\t".join([*k, *row]) + "\n" for k, row in rows), "utf-8")
    table = recorded()
    assert not found.keys() - table.keys(), "types that nobody has read errcore's wording of"
    assert not [key for key, (_, said) in found.items() if libraries.INPUT in said]
    # Another version of a library may word a type differently.
    same = {key: row for key, row in found.items() if row[0] == table[key][0]}
    assert same == {key: table[key] for key in same}
    assert len(same) > len(found) / 2
