import csv
import math

import numpy as np
import pytest
from saved_forms import FORMS, MATRIX_FORMS, save

from qspp import InputError
from qspp.formats._text import read_text
from qspp.formats.tables._cells import safe_cell
from qspp.formats.tables._columns import COST, FROM, ID, TO
from qspp.formats.tables._matrix import (
    id_columns,
    read_headed,
    read_numbers,
    read_square,
    refuse_summaries,
)
from qspp.formats.tables._table import read_table, report_lookalikes

IDS = ["007", "7", "pont é"]
SQUARE = [[1.5, 2, -3], [4, 5.25, 6], [7, 8, 9]]


def read_by_id(path, ids):
    table = read_headed(path, ids)
    columns, positions = id_columns(table, ids)
    refuse_summaries(table, sorted(set(range(len(table.header))) - set(columns)))
    return positions, table.block(columns, blank=math.nan)


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_named_table(form, tmp_path):
    clean = "id,from,to,cost\n007,Liège,Gent Zuid,1.5\n7,Gent Zuid,NA,-2\nx y,NA,01,1234.25\n"
    table = read_table(save(form, clean, tmp_path / "t.csv"), FROM, TO)
    assert table.ids(ID) == ["007", "7", "x y"]
    assert table.texts(FROM) == ["Liège", "Gent Zuid", "NA"]
    assert table.texts(TO) == ["Gent Zuid", "NA", "01"]
    assert table.numbers(COST).tolist() == [1.5, -2, 1234.25]


@pytest.mark.parametrize("form", MATRIX_FORMS)
@pytest.mark.parametrize(
    "clean",
    [
        "1.5,2,-3\n4,5.25,6\n7,8,9\n",
        "7,007,pont é\n5.25,4,6\n2,1.5,-3\n8,7,9\n",
        ",7,007,pont é\npont é,8,7,9\n007,2,1.5,-3\n7,5.25,4,6\n",
        "007,1.5,2,-3\npont é,7,8,9\n7,4,5.25,6\n",
    ],
    ids=["bare", "header", "both", "row labels"],
)
def test_every_form_of_a_square_matrix(form, clean, tmp_path):
    assert read_square(save(form, clean, tmp_path / "t.csv"), IDS).tolist() == SQUARE


@pytest.mark.parametrize("form", MATRIX_FORMS)
@pytest.mark.parametrize(
    "clean",
    [
        "pont é,007\n1.5,\nNA,2\n3,4\n",
        "day,pont é,007\nMon 1 May,1.5,\nTue 2 May,NA,2\nWed 3 May,3,4\n",
    ],
    ids=["bare", "labelled"],
)
def test_every_form_of_a_table_by_id(form, clean, tmp_path):
    positions, values = read_by_id(save(form, clean, tmp_path / "t.csv"), IDS)
    assert positions.tolist() == [2, 0]
    np.testing.assert_array_equal(values, [[1.5, math.nan], [math.nan, 2], [3, 4]])


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["1.234", "2"], [1.234, 2]),
        ("\t", ["1.234", "2"], [1.234, 2]),
        (";", ["1.234", "0.5"], [1.234, 0.5]),
        ("\t", ["1,234", "0,5"], [1.234, 0.5]),
        (",", ['"1,234"', '"2,345.5"'], [1234, 2345.5]),
        (";", ["1.234", "2.345,5"], [1234, 2345.5]),
        (";", ["1\xa0234,5", "1'234"], [1234.5, 1234]),
        (";", ["1,5E-03", "\u22122"], [0.0015, -2]),
        (",", ["BAN", "inf"], [math.inf, math.inf]),
    ],
)
def test_numbers(file, separator, cells, values):
    text = f"id{separator}cost\n" + "".join(f"a{separator}{cell}\n" for cell in cells)
    assert read_table(file(text), ID, COST).numbers(COST, ban=True).tolist() == values


def test_a_comma_between_semicolons_is_decimal_and_says_so(file, caplog):
    assert read_table(file("id;cost\na;1,234\n"), ID, COST).numbers(COST).tolist() == [1.234]
    assert "line 2: '1,234' is read with a decimal comma" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id,cost\na,2.5\nb,"1,234"\n', "line 3: .*'1,234' is ambiguous; write 1234 or 1,2340"),
        ("id\tcost\na\t1,234\n", "line 2: .*ambiguous"),
        ("id;cost\na;1.234\nb;17\n", "line 2: .*ambiguous"),
        ("id;cost\na;1.234\nb;1,5\n", "line 2: .*ambiguous"),
        ("id;cost\na;1,234\nb;1.5\n", "line 2: .*ambiguous"),
        ("id,cost\n\na,\n", "line 3: column 'cost' is blank"),
        ("id,cost\na,nan\n", "line 2: column 'cost' has 'nan'"),
        ("id,cost\na,inf\n", "'inf' is not a number"),
        ("id,cost\na,1e999\n", "too large"),
        ("id,cost\na,1_0\n", "not a number"),
        ("id,cost\na,5 min\n", "not a number"),
        ("id,cost\na,1,5\n", "line 2: 3 cells where 2 are expected"),
        ("id,cost\na,1\nb", "line 3: 1 cell where 2"),
        ('id,cost\n"a\nb",1\nc,"2\nd,3\n', "line 4: a quote is never closed"),
        ('id,cost,name\na,1,"x\nb,2,"y\n', "line 2: a quote is never closed"),
        ("id,cost\na,1\na,2\n", "line 3: id 'a' is also on line 2"),
        ("title\nid,cots\na,1\n", "line 2: there is no column 'cost'; did you mean 'cots'"),
        ("id,cost,Cost\na,1,2\n", "'cost' and 'Cost' could each be"),
        ("1,2\n3,4\n", "no header row"),
        (" \n", "empty"),
        (b"PK\x03\x04....", "Excel"),
        (b"id,cost\n\xc3\xa9,1\n\xe9,2\n", "line 3: mixes UTF-8"),
        ("id,cost\n".encode("utf-16")[:-1], "cut off"),
    ],
)
def test_faults_name_their_place(file, text, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        table = read_table(file(text), ID, COST)
        table.ids(ID)
        table.numbers(COST)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_square, "1,2,3\n4,5,6\n", "2 rows of 3 cells"),
        (read_square, "1,2,3\n4,,6\n7,8,9\n", "line 2: column 2 is blank"),
        (read_square, "a,b,c\n1,2,3\n4,5,6\n7,8,9\n", "line 1: no link has the id 'a'"),
        (read_square, "7,007,pont é\n1,2,3\n4,5,6\n", "a header and 2 rows"),
        (read_square, "1,(2),3\n4,5,6\n7,8,9\n", "line 1: in column 2, .* is not a number"),
        (read_square, "1,2,3.5\n" * 4, "4 rows of 3 cells"),
        (read_by_id, "day,7,7\n1,2,3\n", "link '7' appears twice"),
        (read_by_id, "day,7,pont e\n1,2,3\n", "line 1: .*did you mean 'pont é'"),
        (read_by_id, "day,7\n1,2\n2,3\nTotal,5\n", "line 4: .*summary"),
    ],
)
def test_faults_in_matrices(file, read, text, message):
    with pytest.raises(InputError, match=message):
        read(file(text), IDS)


@pytest.mark.parametrize("options", [{}, {"delimiter": ",", "header": ",".join(IDS)}])
def test_a_matrix_saved_by_numpy(tmp_path, options):
    np.savetxt(tmp_path / "t.csv", SQUARE, encoding="utf-8", **options)
    assert read_square(tmp_path / "t.csv", IDS).tolist() == SQUARE


def test_a_column_of_numbers(file):
    assert read_numbers(file("mean\n1.5\n2\n")).tolist() == [[1.5], [2]]


def test_a_lenient_table_lists_its_bad_rows(file):
    table = read_table(file("from,to\na\nb,c\nd,e,f\n"), FROM, TO, lenient=True)
    assert list(table.faults) == [0, 2]
    assert table.texts(TO, blank=True) == ["", "c", "e"]


def test_a_misspelt_column_is_reported(file, caplog):
    table = read_table(file("idd,from,to,toll\n1,a,b,2\n"), FROM, TO)
    assert table.find(ID) is None
    table.report_unused(only_near=True)
    assert "'idd' is not used; did you mean 'id'?" in caplog.text
    assert "toll" not in caplog.text


@pytest.mark.parametrize(("name", "slip"), [("Mill", "MILL"), ("a b", "a\xa0b"), ("7", "7.0")])
def test_vertices_that_look_alike_are_reported(file, caplog, name, slip):
    report_lookalikes(read_table(file(f"from,to\ns,{name}\n{slip},t\n"), FROM, TO))
    assert "are two different vertices" in caplog.text


def test_formulas_are_written_as_text_and_read_back(tmp_path):
    names = ["=1+1", "'=1+1", "@a", "+a", "-a", "-5", "'a", 'a,"b"', "a\nb", "#1", "# 1"]
    with (tmp_path / "t.csv").open("w", newline="") as out:
        csv.writer(out).writerows([["id", "cost"], *([safe_cell(name), 1] for name in names)])
    assert not any(line[0] in "=+@" for line in (tmp_path / "t.csv").read_text().splitlines())
    assert read_table(tmp_path / "t.csv", ID, COST).ids(ID) == names


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as out:
        out.truncate(2 * 10**9 + 1)
    with pytest.raises(InputError, match="over the limit of 2,000 MB"):
        read_text(tmp_path / "t.csv")


def test_the_england_table_loads_as_it_is(data):
    table = read_table(data / "england/E2_edge_table.csv", FROM, TO)
    assert (len(table), table.ids(ID)[0], table.numbers("length")[0]) == (156, "1", 6022.5)
