"""A table that cannot be read for certain is refused in one line, which says where and what settles it."""

import gzip
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mevstat.errors import InputError, MevstatWarning
from mevstat.io.table_writer import write_table
from mevstat.tables.read import files, grid
from mevstat.tables.read.encoding import to_text
from mevstat.tables.read.table import TableOptions, parse_table, read_table


def table(text, **options):
    return parse_table(text if isinstance(text, bytes) else text.encode(), "t.csv", TableOptions(**options))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,cost\na,1\nb,x\n", "t.csv, row 3, column 'cost': 'x' is not a number"),
        ("site,cost\na,1\nb,-\n", "row 3, column 'cost': '-' is not a number"),
        ("site,cost\na,TRUE\n", "'TRUE' is not a number"),
        ("site,cost\na,1\nb,\n", "row 3, column 'cost' is empty"),
        ("site,cost\na,NA\n", "row 2, column 'cost' is 'NA'. Give a finite"),
        ("site,cost\na,-Inf\n", "is '-Inf'. Give a finite"),
        ("site,cost\na,1e999\n", "is '1e999'. Give a finite"),
        ("site,cost\na,$5\nb,€5\n", "row 2, column 'cost': '\\$5' is not a number"),
        ("site,cost\na,5%\nb,5\n", "'5%' is not a number"),
        ("site;cost\na;1,5\nb;2,5\nc;2.5\n", "row 4.* has a decimal point, but other rows have a comma"),
        ("site;cost\na;1.23.4\n", "'1.23.4' is not a number"),
        ("site;x;cost\na;0.5;1.234\nb;0.5;1,5\n", "row 2.*'1.234' could be 1.234 or 1234"),
        ("site,cost\na,1,5\nb,2,5\n", "row 2 has 3 cells, but the header has 2. Put quotation marks"),
        ("site,cost,x\na,900,\nb,1,200,\n", "row 3 has 4 cells"),
        ("site,cost,x\na,1,200,\nb,900,\n", "row 2 has 4 cells"),
        ("site,cost,x\na,1,2\nb,1", "row 3 has 2 cells, but the header has 3"),
        ("site\tcost\na\t1\t2\n", "row 2 has 3 cells"),
        ('cost,site\n1,"a\n2,b\n', "row 2: a quotation mark is never closed"),
        ("cost,site\n" + "1,a\n" * 300 + '1,"a\n2,b\n', "row 302: a quotation mark is never closed"),
        ("site,,cost\na,1,2\n", "row 2: column 2 holds '1' but has no name"),
        ("site,cost,cost\na,1,2\n", "2 columns named 'cost'"),
        ("site,Cost,COST\na,1,2\n", "'Cost', 'COST', and each could be 'cost'"),
        ("site,price\na,1\n", "no column 'cost'. Its columns are 'site', 'price'"),
        ("Lyon,120,5.5\nMetz,90,4\n", "row 1 holds numbers where the names.*header_row=1"),
        ("site,cost\na,1\nb,2\nTotal,3\n", "row 4 holds the totals"),
        ("cost\n1,5\n2,5\n", "row 2 has 2 cells, but the header has 1"),
        ("1,5,9\n2,5,7\n", "row 1 holds numbers"),
        ("site,cost\n", "has a header but no rows"),
        ("\n \n", "holds no table"),
        ('{"cost": 1}', "is JSON"),
        (b"\x01\x02\x03", "no text file"),
        (b"\xd0\xcf\x11\xe0abc", "is damaged, or is no workbook"),
        (b"site,cost\n" + b"a,1\n" * 2000 + b"\0\0", "row 2002: the file is damaged"),
        ("site,cost\nZürich,1\n".encode("utf-16")[:-1], "row 2: the text is not valid utf-16"),
        ("site,cost\nZürich,1\n".encode("cp850"), "row 2.*code page is unclear.*encoding='"),
        ("site,cost\nZürich,1\n".encode() + b"K\xf6ln,2\n", "row 3: a letter is in a code page"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message) as refusal:
        table(text).numbers("cost")
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("site;cost\na;1.234\n", 1.234, 1234),
        ("site;cost\na;1,200\n", 1200, 1.2),
        ("site\tcost\na\t1.250\nb\t950\n", 1.25, 1250),
        ('site,cost\na,"1,234"\n', 1234, 1.234),
        ("site;cost\n1.1;1.200\n1.2;1.300\n", 1.2, 1200),
        ("site;cost;x;y\na;1.200;0,5;0.5\n", 1.2, 1200),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(text, point, comma):
    with pytest.raises(InputError, match="row 2, column 'cost'.* could be .*decimal='point' or decimal='comma'"):
        table(text).numbers("cost")
    assert table(text, decimal="point").numbers("cost")[0] == table(text, thousands=",").numbers("cost")[0] == point
    assert table(text, decimal="comma").numbers("cost")[0] == comma


def test_three_decimals_throughout():
    assert table("site,cost\na,1.234\n").numbers("cost")[0] == 1.234
    with pytest.warns(MevstatWarning, match="read with a decimal point.*decimal='comma'"):
        assert table("site\tcost\na\t1.234\n").numbers("cost")[0] == 1.234
    assert table("site;cost\na;1.234\n", thousands="none").numbers("cost")[0] == 1.234


def test_flags_settle_the_layout(cli, tmp_path):
    (tmp_path / "t.csv").write_bytes("a:b:c\nsite:fixed_cost:x\nΑθήνα:1.200:1.500\n".encode("cp1253"))
    flags = ["--encoding", "cp1253", "--separator", ":", "--header-row", 2, "--decimal", "comma"]
    outcome = cli("solve", tmp_path / "t.csv", "--solver", "highs", *flags)
    assert (outcome.code, "Αθήνα" in outcome.out, "300.577" in outcome.out) == (0, True, True)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("site;fixed_cost;x\na;1.200;1.300\n", [], "Pass --decimal point or --decimal comma."),
        ("Lyon,120,5.5\nMetz,90,4\n", [], "pass --header-row 1 if"),
        ("site,fixed_cost,x\na,1,2\n", ["--separator", "ab"], "--separator cannot be 'ab'"),
    ],
)
def test_a_command_names_its_flags(cli, tmp_path, text, flags, message):
    (tmp_path / "t.csv").write_text(text)
    assert message in cli("solve", tmp_path / "t.csv", *flags).err


def test_a_reader_without_the_option_does_not_name_it():
    with pytest.raises(InputError, match=r"code page is unclear. Save the file as UTF-8\.$"):
        to_text("Zürich\n".encode("cp850"), "t.txt", nameable=False)


def test_a_blank_label():
    with pytest.raises(InputError, match="row 3, column 'site' is empty"):
        table("site,cost\na,1\n ,2\n").labels("site")


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"separator": "ab"},
        {"decimal": ";"},
        {"thousands": "x"},
        {"decimal": ",", "thousands": "comma"},
        {"header_row": 0},
        {"header_row": 9},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=f"{next(iter(options))}="):
        table("site,cost\na,1\n", **options)


def test_files_that_are_no_files(tmp_path):
    (tmp_path / "empty").touch()
    for path, message in [("none", "does not exist"), (".", "is a folder"), ("empty", "is empty")]:
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / path)
    with pytest.raises(InputError, match="given as a DataFrame"):
        read_table(pd.DataFrame())


def test_limits(tmp_path, monkeypatch):
    (huge := tmp_path / "huge.csv").touch()
    os.truncate(huge, files.MAX_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="limit of 8 GB"):
        read_table(huge)
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    huge.write_bytes(gzip.compress(b"a,1\n" * 1000))
    with pytest.raises(InputError, match="more than the limit"):
        read_table(huge)
    monkeypatch.setattr(grid, "MAX_COLUMNS", 2)
    with pytest.raises(InputError, match="3 columns, above the limit of 2"):
        table("a,b,c\n1,2,3\n")


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".rds"])
def test_damage_is_refused_or_harmless(suffix, tmp_path):
    frame, path = pd.DataFrame({"site": list("abcdef"), "cost": np.arange(6) / 7}), tmp_path / f"t{suffix}"
    write_table(frame, path)
    whole = path.read_bytes()
    for end in np.linspace(1, len(whole) - 1, 12, dtype=int):
        path.write_bytes(whole[:end])
        with pytest.raises(InputError, match="damaged|no text file"):
            read_table(path)
    for place in np.linspace(0, len(whole) - 1, 25, dtype=int):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            assert read_table(path).to_numpy().tolist() == frame.to_numpy().tolist()
        except InputError as error:
            assert "\n" not in str(error)


@pytest.mark.filterwarnings("ignore::mevstat.errors.MevstatWarning")
@given(st.lists(st.lists(st.sampled_from([*'ab1 0,,;.\t"#-%é', "NA", "Total", "X"])).map("".join), max_size=6))
def test_any_text_gives_a_table_or_a_refusal(lines):
    try:
        read = table("\n".join(lines) + "\n")
        assert len(read.frame()) == len(read) <= len(lines)
    except InputError as error:
        assert str(error).startswith("t.csv")
