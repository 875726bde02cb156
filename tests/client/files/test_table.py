import csv

import numpy as np
import pytest

import memifs
from memifs._files.table import read_points, read_series, write_table

POINTS = [[1.5, -2.25], [0.5, 3.0], [-4.0, 0.75]]


def written(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2.25\n0.5,3\n-4,0.75",
        "Survey of 2024\n\nx,y\n1.5, -2.25\n,\n\n0.5,3\n-4,0.75\n\n",
        "x;y\n1,5;−2,25\n0,5;3\n−4;0,75\n",
        '"x","y"\n"1,5","-2,25"\n"0,5","3"\n"-4","0,75"\n',
        "# note\n1.5e0 -2.25\n  0.5   3\n-4 .75\n",
        "id\ty\tname\tX\n1\t-2.25\ta\t1.5\n2\t3\tb\t0.5\n3\t0.75\tc\t-4\n",
        ",a,b\n0,1.5,-2.25\n1,0.5,3\n2,-4,0.75\n",
        'x,y,note\nm,m,\n1.5,-2.25,"two\nlines"\n0.5,3,5" nail\n-4,0.75,\nTotal,1.5,\n',
        "sep=;\nx;y;\n1.5;-2.25;\n0.5;3;\n-4;0.75;\n",
    ],
)
def test_each_way_of_writing_points(tmp_path, text):
    assert np.vstack(list(read_points(written(tmp_path, text)))).tolist() == POINTS


def test_a_column_is_chosen_by_heading_or_number_and_keeps_its_gaps(tmp_path):
    path = written(tmp_path, "day,Price,n\nMon,1.5,7\nTue,,8\nWed,2,9\n")
    for column in "price", "2":
        np.testing.assert_array_equal(next(read_series(path, column))[:, 0], [1.5, np.nan, 2])
    with pytest.raises(memifs.InputError, match="choose with --column from 'Price', 'n'"):
        next(read_series(path, None))


@pytest.mark.parametrize("cell", ["1,234,567.5", "1.234.567,5", "1 234 567,5", "1'234'567.5"])
def test_thousands_are_read_where_nothing_else_could_be_meant(tmp_path, cell):
    path = written(tmp_path, f"day;price\nMon;n/a\nTue;{cell}\nWed;2\n")
    assert next(read_series(path, "price")).tolist() == [[1234567.5], [2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n1,234;2,500\n3,000;4,125\n", "line 2: .*decimals or thousands"),
        ("1,05\n2,25\n3,5\n", "line 1: the comma could mark decimals or separate columns"),
        ("1,2\n3,4\n5,oops\n7,8\n", "line 3, column 2: 'oops'"),
        ("x,y\n#DIV/0!,2\n3,4\n5,6\n", "line 2, column 1: '#DIV/0!'"),
        ('x,y\n1,"2\n3,4\n', "line 2: a quotation mark is never closed"),
        ("x;y\n1,234.5;1\n2,500;2\n", "line 3: .*decimals or thousands"),
        ("a,b\nc,d\n", "no rows of numbers"),
        ("\n\n", "empty"),
    ],
)
def test_doubt_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(memifs.InputError, match=message):
        list(read_points(written(tmp_path, text)))


def test_text_in_a_written_table_is_never_a_formula(tmp_path):
    write_table(tmp_path / "a.csv", ["word", "n"], [("=1+1", -1), ('a,"b', 2)])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows[1:] == [["'=1+1", "-1"], ['a,"b', "2"]]
