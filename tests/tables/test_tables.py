"""One table, saved in every way, gives one result."""

import bz2
import csv
import gzip
import io
import lzma
import os
import threading
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mevstat.errors import InputError, MevstatWarning
from mevstat.tables.read.table import TableOptions, open_table, parse_table, read_table

SITES = pd.DataFrame(
    {
        "site": ["007", "NA", "None", "Zürich", "Le Mans, Sud"],
        "fixed_cost": [1200, 950, 13000, 1500, 2000000],
        "truck": [1371.7, -0.25, 12990.5, np.nan, 900.125],
    }
)
PLAIN = SITES.to_csv(index=False, lineterminator="\n")
GERMAN = (
    "site;fixed_cost;truck\n007;1.200;1.371,7\nNA;950;-0,25\nNone;13.000;12.990,5\nZürich;1.500;\n"
    "Le Mans, Sud;2.000.000;900,125\n"
)
HEADER, *ROWS = PLAIN.splitlines()
TEXTS = {
    "plain": PLAIN,
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "tabs": SITES.to_csv(index=False, sep="\t"),
    "pipes": SITES.to_csv(index=False, sep="|"),
    "spaces": SITES.to_csv(index=False, sep=" ", na_rep="NA"),
    "semicolons": SITES.to_csv(index=False, sep=";"),
    "decimal commas": SITES.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": SITES.to_csv(index=False, decimal=","),
    "thousands points": GERMAN,
    "thousands spaces": GERMAN.replace(".", "\u202f"),
    "thousands apostrophes": GERMAN.replace(".", "’").replace(",", ".").replace("Mans.", "Mans,"),
    "thousands commas": GERMAN.translate(str.maketrans(".,", ",.")).replace("Mans.", "Mans,"),
    "all quoted": SITES.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "padded": "\n".join(", ".join(f'"{cell} "' for cell in row) for row in csv.reader(io.StringIO(PLAIN))),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Depots, March 2031\n\n" + PLAIN,
    "padded title": "Depots;;\n;;\n" + GERMAN,
    "title with commas": "Depots, costs, utilities\n" + GERMAN,
    "export details": "Exported:,2031-03-01\nRows:,5\n\n" + PLAIN,
    "comments": "# made, by, hand\n" + PLAIN,
    "commented header": "# " + PLAIN,
    "group names": ",money,\n" + PLAIN,
    "empty rows": "\n".join(["", HEADER, "", *ROWS[:2], ",,", "  ", *ROWS[2:], ",,", ""]),
    "empty columns": "".join(f",{line},,\n" for line in (HEADER, *ROWS)),
    "separator after the rows": "\n".join([HEADER, *(row + "," for row in ROWS)]),
    "separator after the header": "\n".join([HEADER + ",", *ROWS]),
    "row numbers of pandas": SITES.to_csv(),
    "row numbers of R": SITES.set_axis(range(1, 6)).to_csv(quoting=csv.QUOTE_NONNUMERIC, na_rep="NA"),
    "row numbers twice": SITES.assign(X=range(1, 6))[["X", *SITES]].to_csv(),
    "row numbers without a header": SITES.to_csv(index_label=False, sep="\t"),
    "decomposed accents": unicodedata.normalize("NFD", PLAIN),
    "typographic minus": PLAIN.replace("-", "−"),
    "accounting": GERMAN.replace("-0,25", "(0,25)").replace("1.200", "1.200 €").replace("950", "950 €"),
}


def table(text, **options):
    return parse_table(text if isinstance(text, bytes) else text.encode(), "t.csv", TableOptions(**options))


@pytest.mark.parametrize("way", TEXTS)
def test_every_layout_gives_the_same_table(way):
    pd.testing.assert_frame_equal(table(TEXTS[way]).frame(), SITES, check_exact=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_table(encoding):
    pd.testing.assert_frame_equal(table(GERMAN.encode(encoding)).frame(), SITES)


@pytest.mark.thorough(usual=1)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_large_files_are_held_and_checked_in_another_way_to_the_same_result(encoding, tmp_path, monkeypatch):
    monkeypatch.setattr("mevstat.tables.read.files._LARGE", 1)
    monkeypatch.setattr("mevstat.tables.read.encoding._PIECE", 7)
    for content in [*(text.encode(encoding) for text in TEXTS.values()), GERMAN.encode("cp1252") + b"\x1a"]:
        (tmp_path / "t.csv").write_bytes(content)
        pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), SITES, check_exact=True)
    for last, message in [
        (b"Gen\xe8ve,1,2", "in a code page"),
        (b"a\0,1,2", "zero bytes"),
        (b'"a,1,2', "never closed"),
    ]:
        (tmp_path / "t.csv").write_bytes(PLAIN.encode() + b"Metz,1,2\n" * 600 + last)
        with pytest.raises(InputError, match=f"row 607: .*{message}"):
            read_table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("last", "value"),
    [("0", 0), ("-3", -3), ("2.5", 2.5), ("007", "007"), ("9" * 16, "9" * 16), ("9" * 15, 10**15 - 1)],
)
def test_the_last_of_many_integers_decides_their_type(last, value):
    assert table("site,x\n" + "a,12\n" * 1000 + f"b,{last}\n").frame()["x"].iloc[-1] == value


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(pack, tmp_path):
    (tmp_path / "t").write_bytes(pack(PLAIN.encode()))
    pd.testing.assert_frame_equal(read_table(tmp_path / "t"), SITES)


@pytest.mark.parametrize("save", ["to_excel", "to_parquet"])
@pytest.mark.parametrize("index", [False, True])
def test_binary_formats_are_known_by_their_content(save, index, tmp_path):
    with open(tmp_path / "wrong.csv", "wb") as file:
        getattr(SITES, save)(file, index=index)
    pd.testing.assert_frame_equal(read_table(tmp_path / "wrong.csv"), SITES)


def test_parquet_types_and_index(tmp_path):
    SITES.astype({"site": "category"}).set_index("site").to_parquet(tmp_path / "t.parquet")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.parquet"), SITES)
    columns = {"id": [2**60 + 1, 2], "cost": [Decimal("1.10"), None], "open": [True, False], "n": [1.0, 2.5]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "t.parquet")
    read = open_table(tmp_path / "t.parquet")
    assert [list(read.labels(name)) for name in ("id", "n")] == [[str(2**60 + 1), "2"], ["1", "2.5"]]
    np.testing.assert_array_equal(read.numbers("cost", missing_ok=True), [1.1, np.nan])
    assert read.frame()["open"].tolist() == [True, False]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[PLAIN.encode()], daemon=True).start()
    pd.testing.assert_frame_equal(read_table(pipe), SITES)


@pytest.mark.parametrize(("label", "page"), [("Genève", "cp1252"), ("Łódź", "cp1250"), ("Москва", "cp1251")])
def test_a_guessed_code_page_is_announced(label, page):
    data = f"site,cost\n{label},1\n".encode(page)
    with pytest.warns(MevstatWarning, match=f"read as {page}, which gives '{label}'.*encoding="):
        assert list(table(data).labels("site")) == [label]
    assert list(table(data, encoding=page).labels("site")) == [label]


def test_headers_in_any_case_and_spacing():
    for header in ("Fixed Cost", "FIXED_COST", "fixed.cost", "fixedCost", " fixed-cost "):
        assert table(f"site,{header}\na,1\n").column("fixed_cost") == header.strip()
    numbered = table("site,x1.5,x15\na,1,2\n")
    assert (numbered.find("X15"), numbered.find("X1.5"), numbered.find("cost")) == ("x15", "x1.5", None)
    assert table("site,a,A\nx,1,2\n").column("A") == "A"


def test_rows_are_counted_as_the_user_sees_them():
    for spaces in ("", "  "):  # through both parsers
        read = table(f'sep=,\nTitle\n\nsite,cost\na,1\n{spaces}\n"b\nc",2\n,\nd,3\n')
        assert [read.row_number(row) for row in range(len(read))] == [5, 7, 9]
        assert read.where(2, "cost") == "t.csv, row 9, column 'cost'"


def test_inferred_types():
    frame = table("id,zip,x,flag,maybe,note\n1,01234,1.10,TRUE,TRUE,NA\n2,75001,1.1,false,NA,a\n3,8,,True,,\n").frame()
    assert frame["id"].dtype == np.int64
    assert frame["zip"].tolist() == ["01234", "75001", "8"]
    np.testing.assert_array_equal(frame["x"], [1.1, 1.1, np.nan])
    assert frame["flag"].tolist() == [True, False, True]
    assert frame["maybe"].isna().tolist() == [False, True, True]
    assert frame["note"].fillna("gap").tolist() == ["NA", "a", "gap"]
    assert table("x,y\n1.10,1\n1.1,2\n").frame(labels="X")["x"].tolist() == ["1.10", "1.1"]
    assert table("id,y\n12345678901234567891,1\n").frame()["id"][0] == "12345678901234567891"


def test_a_typo_among_numbers_is_announced():
    with pytest.warns(MevstatWarning, match="row 3, column 'cost': '1O' is not a number.*read as text"):
        assert table("site,cost\na,1\nb,1O\nc,3\n").frame()["cost"].tolist() == ["1", "1O", "3"]
    with pytest.raises(InputError, match="row 3, column 'cost': '1.5-' is not a number"):
        table("site,cost\na,0.5\nb,1.5-\nc,0.5\n").frame(columns=["cost"])
    with pytest.raises(InputError, match="row 2, column 'load': '0.5 kg' is not a number"):
        table("site,load\na,0.5 kg\nb,0.5 kg\n").frame(columns=["load"])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,200.50", "-$3", "($4.25)"], [1200.5, -3, -4.25]),
        (["5%", "12.5 %"], [0.05, 0.125]),
        (["1,23,456.5", "1e-3", "+.5"], [123456.5, 0.001, 0.5]),
        (["1,5E+03", "0,125"], [1500, 0.125]),
    ],
)
def test_dressed_numbers(cells, values):
    assert table("site\tx\n" + "".join(f"a\t{cell}\n" for cell in cells)).numbers("x").tolist() == values


def test_row_names_that_hold_the_labels():
    named = table('"","fixed_cost","truck"\n"Lyon",1,2.5\n"Metz",3,4\n')
    assert list(named.labels(named.label_column())) == ["Lyon", "Metz"]
    assert named.frame().to_dict("index")["Metz"] == {"fixed_cost": 3, "truck": 4}
    numbered = table('"","fixed_cost","truck"\n"101",1,2.5\n"205",3,4\n')
    assert numbered.columns == ["fixed_cost", "truck"]
    assert list(numbered.labels(numbered.label_column(["fixed_cost"]))) == ["101", "205"]
    assert list(numbered.frame().index) == ["101", "205"]
    for names in (("2", "5"), ("Lyon", "Metz")):  # after a subset, and after rownames(x) <- x$site
        beside = table('"","site","truck"\n"{}","Lyon",2\n"{}","Metz",4\n'.format(*names))
        assert (beside.columns, beside.label_column()) == (["site", "truck"], "site")
    assert table("X,Y,Z\n1,5,6\n2,7,8\n").columns == ["X", "Y", "Z"]


@pytest.mark.parametrize("header", ["site,1,2", "site,cost,0.5", ",3,1", "0,1,2"])
def test_alternatives_named_by_numbers(header):
    assert table(f"{header}\na,4,5\nb,6,7\n").columns[1:] == header.split(",")[1:]


def test_a_note_under_the_table_is_left_out_aloud():
    for note in ("Source: survey, second wave", "Source: survey,,"):
        with pytest.warns(MevstatWarning, match="from row 8 on is taken for a note"):
            pd.testing.assert_frame_equal(table(f"{PLAIN}\n{note}\n").frame(), SITES)


def test_a_title_as_wide_as_the_table_is_skipped_aloud():
    with pytest.warns(MevstatWarning, match="row 1 is taken for a title, and row 3 for the header"):
        pd.testing.assert_frame_equal(table("Depots, costs, utilities\n\n" + PLAIN).frame(), SITES)


@pytest.mark.parametrize("header", [",a,b", "site,1,2", "site,a,b"])
def test_a_first_row_of_words_is_not_the_header(header):
    read = table(f"{header}\nLyon,closed,unknown\nMetz,1,2\n")
    assert list(read.labels(read.columns[0])) == ["Lyon", "Metz"]


def test_one_column_with_spaces():
    assert list(table("site name\nLe Mans\nSite 2\n").labels("site_name")) == ["Le Mans", "Site 2"]


def test_a_site_named_total_is_a_site():
    assert len(table("site,cost\nShell,1\nAgip,2\nTotal,7\n")) == 3


def test_late_rows_of_a_large_file_count():
    """The first rows serve as a probe, and Arrow cuts the file into blocks."""
    rows = 400_000
    read = table("site;cost;x\n" + "ab;1.200;2\n" * rows + " ü ;0,5;NA\n")
    assert read.numbers("cost")[[0, -1]].tolist() == [1200, 0.5]
    assert np.flatnonzero(np.isnan(read.numbers("x", missing_ok=True))).tolist() == [rows]
    assert (read.labels("site")[-1], read.row_number(rows)) == ("ü", rows + 2)


@given(
    st.lists(st.tuples(st.integers(0, 10**9), st.integers(-(10**9), 10**9)), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]),
    st.sampled_from([1, 2, 4]),
)
def test_any_convention_gives_the_numbers_that_were_written(rows, separator, marks, digits):
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    file = io.StringIO()
    lines = [
        ["Lyon", f"{a:,}".translate(spelling), f"{b / 10**digits:,.{digits}f}".translate(spelling)] for a, b in rows
    ]
    csv.writer(file, delimiter=separator).writerows([["site", "a", "b"], *lines])
    read = table(file.getvalue(), decimal="," if (separator, marks) == (",", (",", ".")) else None)
    assert list(zip(read.numbers("a"), read.numbers("b"), strict=True)) == [(a, b / 10**digits) for a, b in rows]


def test_published_data_agrees_with_pandas(shared_data):
    for name in ("travelmode", "hc", "swissmetro"):
        path = shared_data / f"{name}.csv"
        pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path), check_dtype=False, rtol=1e-13)


@pytest.mark.parametrize("way", ["thousands points", "title", "row numbers of R"])
def test_solve_reads_the_same(way, cli, tmp_path):
    def solved(text):
        (tmp_path / "t.csv").write_text(text.replace("1500,\n", "1500,1\n"), encoding="utf-16")
        return cli("solve", tmp_path / "t.csv", "--solver", "highs").out

    text = TEXTS[way].replace("1.500;\n", "1.500;1\n").replace('1500,"NA"', "1500,1")
    assert "007" in solved(PLAIN)
    assert solved(text) == solved(PLAIN)
