"""The formats of other programs give the table that was saved, with its labels and their order.

LibreOffice 7.4 wrote the two workbooks in saved/. Their sheet "sites" has a title, a merged cell and formulas, and
their hidden sheet "broken" has the formulas =1/0 and ="".
"""

import gzip
import pickle
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import mevstat as ms
from mevstat.errors import InputError, MevstatWarning
from mevstat.tables.read.archives import catalog_among
from mevstat.tables.read.table import TableOptions, open_table, parse_table, read_table

SAVED = Path(__file__).parent / "saved"
SITES = pd.DataFrame({"site": ["007", "Le Mans"], "cost": [0.1, np.nan], "open": [1, 0]})
# Train, which has the first code but sorts last, is chosen in two of three cases.
CODED = pd.DataFrame({"id": [1, 1, 2, 2, 3, 3], "alt": [2, 1] * 3, "y": [0, 1, 0, 1, 1, 0]})
LABELS = {"alt": {1: "train", 2: "air", 3: "unused"}, "y": {0: "passed over", 1: "taken"}}


def text(content, **options):
    return parse_table(content if isinstance(content, bytes) else content.encode(), "t", TableOptions(**options))


def labelled(path, frame=CODED, labels=LABELS):
    if path.suffix == ".dta":
        frame.to_stata(path, value_labels=labels, version=118)
    else:
        pyreadstat.write_sav(frame.astype(float), path, variable_value_labels=labels, compress=path.suffix == ".zsav")
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.astype({"cost": "float32"}).to_stata(path, version=114),
        lambda frame, path: frame.to_stata(path, version=118, write_index=False),
        pyreadstat.write_sav,
        pyreadstat.write_por,
        pyreadstat.write_xport,
    ],
)
def test_statistical_files_whole_and_cut_short(write, tmp_path):
    write(SITES, path := tmp_path / "t")
    pd.testing.assert_frame_equal(read_table(path).rename(columns=str.lower), SITES)
    path.write_bytes(path.read_bytes()[:-170])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


@pytest.mark.skipif(sys.platform != "linux", reason="only there does a forked copy try the file first")
@pytest.mark.parametrize(("place", "byte"), [(215, 1), (200, 0)], ids=["a labelled column's width", "a name"])
def test_damage_that_would_crash_the_parser(place, byte, tmp_path):
    content = bytearray((path := labelled(tmp_path / "t.sav")).read_bytes())
    content[place] = byte
    path.write_bytes(content)
    with pytest.raises(InputError, match="t.sav is damaged"):
        read_table(path)


@pytest.mark.parametrize("name", ["t.dta", "t.sav", "t.zsav", "t.rds", "t.parquet"])
def test_the_first_level_is_the_reference(name, tmp_path):
    factor = CODED.assign(alt=pd.Categorical.from_codes(CODED["alt"] - 1, ["train", "air"]))
    path = tmp_path / name
    writers = {".rds": ms.write_rds, ".parquet": pd.DataFrame.to_parquet}
    writers.get(path.suffix, lambda _, path: labelled(path))(factor, path)
    frame = pickle.loads(pickle.dumps(read_table(path)))
    assert list(frame["alt"].cat.categories) == ["train", "air"]
    for fit in (ms.fit_choices(frame, "y ~ 1", case="id"), ms.fit_choices(open_table(path), "y ~ 1", case="id")):
        assert fit.params.to_dict() == pytest.approx({"asc[air]": np.log(1 / 2)})


def test_a_factor_is_categorical_where_text_or_numbers_would_say_less(tmp_path):
    levels = {"size": ["1", "2", "10"], "mode": ["air", "bus", "car"], "flag": ["0", "1"], "id": ["1e+05", "2e+05"]}
    frame = pd.DataFrame({name: pd.Categorical.from_codes([1, 0], order) for name, order in levels.items()})
    ms.write_rds(frame, tmp_path / "t.rds")
    read = read_table(tmp_path / "t.rds")
    assert read.iloc[0].tolist() == [2, "bus", 1, 200000]
    assert list(read.select_dtypes("category")) == ["size", "id"]


def test_a_code_with_a_label_among_plain_numbers(tmp_path):
    path = labelled(tmp_path / "t.sav", pd.DataFrame({"age": [30, 99, 41]}), {"age": {99: "refused"}})
    with pytest.warns(MevstatWarning, match="row 2, column 'age': 99 has the label 'refused', but is read as a number"):
        assert read_table(path)["age"].tolist() == [30, 99, 41]
    assert open_table(path).take(np.array([True, False, True])).numbers("age").tolist() == [30, 41]


def test_codes_that_share_a_label_and_labels_that_are_numbers(tmp_path):
    labels = {"kind": {1: "other", 2: "other"}, "price": {1: "15", 2: "7.5"}}
    table = open_table(labelled(tmp_path / "t.dta", pd.DataFrame({"kind": [1, 2], "price": [1, 2]}), labels))
    assert list(table.labels("kind")) == ["other (1)", "other (2)"]
    assert table.numbers("price").tolist() == [15, 7.5]


def test_the_catalog_of_a_sas_file():
    assert catalog_among(["a/FORMATS.sas7bcat", "formats.sas7bcat"], "a/t.sas7bdat") == "a/FORMATS.sas7bcat"
    assert catalog_among(["formats.sas7bcat", "t.sas7bcat"], "T.sas7bdat") == "t.sas7bcat"


def write_xlsb(path, rows, merged):
    """The least that MS-XLSB asks for. A cell is text, a number, None, or the byte of an error."""

    def record(kind, data=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(data)]) + data

    def string(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    kinds = {str: (6, string), float: (5, struct.Struct("<d").pack), bytes: (3, bytes)}
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", number))
        for column, cell in enumerate(row):
            kind, pack = kinds.get(type(cell), (1, lambda _: b""))
            sheet += record(kind, struct.pack("<I4x", column) + pack(cell))
    sheet += record(146) + record(177, struct.pack("<I", 1)) + record(176, struct.pack("<4I", *merged)) + record(178)
    book = record(131) + record(143) + record(156, struct.pack("<2I", 0, 1) + string("r1") + string("sites"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", book + record(144) + record(157, bytes(26)) + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
        link = '<Relationship Id="r1" Type="/worksheet" Target="worksheets/sheet1.bin"/>'
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        link = '<Relationship Id="r1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/'
        link += 'officeDocument" Target="xl/workbook.bin"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
    return path


@pytest.mark.parametrize("suffix", [".xls", ".ods"])
def test_workbooks_that_libreoffice_saved(suffix):
    table = open_table(SAVED / f"book{suffix}")
    assert list(table.labels("site")) == ["007", "007", "Zürich", "Zürich"]
    np.testing.assert_array_equal(table.numbers("utility", missing_ok=True), [1.5, 3, np.nan, 2])
    assert (table.text("opened")[0], table.row_number(0)) == ("2031-05-01", 4)
    with pytest.raises(InputError, match="sheet 'broken', row 3, column 'cost': '#DIV/0!' is not a number"):
        open_table(SAVED / f"book{suffix}", TableOptions(sheet="broken")).numbers("cost", missing_ok=True)


def test_a_binary_workbook(tmp_path):
    rows = [["site", "cost", "time"], ["a", 1.5, 1.0], [None, b"\x2a", b"\x07"]]
    table = open_table(write_xlsb(tmp_path / "t.xlsb", rows, merged=(1, 2, 0, 0)))
    assert list(table.labels("site")) == ["a", "a"]
    np.testing.assert_array_equal(table.numbers("cost", missing_ok=True), [1.5, np.nan])
    with pytest.raises(InputError, match="row 3, column 'time': '#DIV/0!' is not a number"):
        table.numbers("time", missing_ok=True)


def test_a_zip_archive(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "t.zip", "w") as archive:
        archive.writestr("data/sites.csv.gz", gzip.compress(SITES.to_csv(index=False).encode()))
        for name in ("README.txt", "codebook.pdf", "__MACOSX/data/._sites.csv", "data/.DS_Store"):
            archive.writestr(name, "a,b\n1,2\n")
    pd.testing.assert_frame_equal(read_table(path), SITES)
    with zipfile.ZipFile(path, "a") as archive:
        archive.write(SAVED / "book.ods", "data/book.ods")
    with pytest.raises(InputError, match="has the files 'data/sites.csv.gz', 'data/book.ods'. Name one with sheet="):
        read_table(path)
    assert open_table(path, TableOptions(sheet="book.ods")).source.endswith("file 'data/book.ods', sheet 'sites'")


@pytest.mark.parametrize("packing", ["zstd", "zip"])
def test_packed_scenarios_from_r_reach_a_fit(packing, cli, tmp_path):
    theta = ms.sample(ms.Logit(), 30, alternatives=["a", "b"], seed=1)
    ms.write_scenarios(theta, plain := tmp_path / "plain.rds")
    if packing == "zstd":
        (tmp_path / "t").write_bytes(pa.compress(gzip.decompress(plain.read_bytes()), "zstd", asbytes=True))
    else:
        with zipfile.ZipFile(tmp_path / "t", "w") as archive:
            archive.write(plain, "theta.rds")
    assert ms.read_scenarios(tmp_path / "t").identical(theta)
    outcome = cli("fit", "oscillations", tmp_path / "t")
    assert (outcome.code, outcome.out) == (0, cli("fit", "oscillations", plain).out)


ALIGNED = pd.DataFrame({"site": ["Depot 2", "Metz"], "cost": [290, 275], "van": [np.nan, 42.5], "rail": [395, 300]})


@pytest.mark.parametrize(
    "content",
    [
        ALIGNED.to_string(),
        ALIGNED.to_string(index=False, na_rep=""),
        "     site cost  van rail\n1 Depot 2  290   NA  395\n2    Metz  275 42.5  300\n",
        "site  cost  van  rail\nDepot 2  290  NA  395\nMetz  275  42.5  300\n",
        "Depots\nof March\n\nsite     cost  van   rail\n-------  ----  ----  ----\n"
        "Depot 2  290         395\nMetz     275   42,5  300\n",
    ],
)
def test_aligned_text(content):
    pd.testing.assert_frame_equal(text(content).frame(), ALIGNED)


@pytest.mark.parametrize(
    "content", ["site cost van\nLe Mans 290 410\nLa Baule 275 420\nMetz 1 2\n", "site mode kind\nA van x\nB bus y\n"]
)
def test_spaced_text_that_cannot_be_split_is_not_one_column(content):
    with pytest.raises(InputError, match="spaces between its columns.*separator='comma'"):
        text(content)
    assert len(text(content, separator="comma").columns) == 1


@pytest.mark.parametrize(
    ("words", "page"),
    [
        *((words, "gbk") for words in ("上海", "北京 天津", "卡车 铁路", "广州 成都 杭州", "甲 乙")),
        ("서울 부산", "euc_kr"),
        ("Λαμια Πατρα", "cp1253"),
        ("חיפה אילת ירושלים", "cp1255"),
        ("москва тверь", "koi8_r"),
    ],
)
def test_other_scripts_are_not_taken_for_cyrillic(words, page):
    content = "site,cost\n" + "".join(f"{word},1\n" for word in words.split())
    with pytest.raises(InputError, match="code page is unclear"):
        text(content.encode(page))
    assert list(text(content.encode(page), encoding=page).labels("site")) == words.split()


@pytest.mark.parametrize("words", ["Омск", "МОСКВА ТВЕРЬ", "склад фура", "Київ Львів", "София Пловдив", "Ниш Чачак"])
def test_cyrillic_still_is(words):
    content = "site,cost\n" + "".join(f"{word},1\n" for word in words.split())
    with pytest.warns(MevstatWarning, match="read as cp1251"):
        assert list(text(content.encode("cp1251")).labels("site")) == words.split()
