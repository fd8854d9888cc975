# mypy: allow-untyped-defs, disable-error-code="import-untyped"
"""Tables as pandas, NumPy and spreadsheets save them, and specs as editors and Python do."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from file_checks import assert_reads, assert_refused, assert_same, sample

TABLE = 30 * sample((6, 4))
NAMES = ["λ (nm)", "signal, raw", "dark 2", "T °C"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]


@pytest.mark.parametrize("dialect", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"quoting": 1}], ids=str)
@pytest.mark.parametrize("columns", [None, NAMES], ids=["numbered", "named"])
@pytest.mark.parametrize(("header", "index"), [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_pandas(server, dialect, columns, header, index, has_gaps):
    table = np.where(np.eye(6, 4) * has_gaps, np.nan, TABLE)
    text = pd.DataFrame(table, columns=columns).to_csv(header=header, index=index, **dialect)
    assert_reads(server, text.encode(), table)


@pytest.mark.parametrize("index", [list("abcdef"), pd.date_range("2024-01-01", periods=6, freq="h", name="time")])
def test_labels_are_dropped(server, index):
    assert_reads(server, pd.DataFrame(TABLE, index, NAMES).to_csv().encode(), TABLE)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("name", [None, "signal"])
def test_a_series_with_a_gap_keeps_its_length(server, name, index):
    values = [1.5, np.nan, 2.5, 3.5]
    text = pd.Series(values, name=name).to_csv(index=index, header=bool(name) or index)
    assert_reads(server, text.encode(), values)


@pytest.mark.parametrize(
    "options", [{}, {"delimiter": ","}, {"header": "x y\n1 2", "footer": "end"}, {"fmt": "%30.17g"}]
)
@pytest.mark.parametrize("array", [TABLE, TABLE[0], sample((3, 2), "complex128")], ids=["table", "vector", "complex"])
def test_savetxt(server, array, options):
    if np.iscomplexobj(array):
        options = {**options, "fmt": "%.18e"}
    file = io.BytesIO()
    np.savetxt(file, array, **options)
    assert_reads(server, file.getvalue(), array)


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'Messung 3 (µm),,\r\n,,\r\na,b,c\r\n"1,234.50",-2,#N/A\r\n4,5.00E-03,6\r\n,,\r\n',
        "sep=;\r\na;b;c\r\n1.234,50;-2;#NV\r\n4;5,00E-03;6\r\n;;\r\n",
        "a\tb\tc\r1234.5\t-2\t\r4\t0.005\t6",
        "[Data]\nExposure: 0.5 s\n>>>>>Begin<<<<<\n 1234.5  -2  NaN\n 4  5.0D-03  6\n>>>>>End<<<<<\n",
    ],
    ids=["english", "german", "mac", "instrument"],
)
def test_spreadsheets_and_instruments(server, text, encoding):
    assert_reads(server, text.encode(encoding), [[1234.5, -2, np.nan], [4, 0.005, 6]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Run 7\nx,y\n1,5\n2,7", [[1, 5], [2, 7]]),
        ("a,b\n-,-\n1.5,2\n3,4", [[1.5, 2], [3, 4]]),
        ("0,1\n1.5,2.0\n3.0,4.5", [[1.5, 2], [3, 4.5]]),
        ("0,1\n0.5,0.6\n0.75,0.4", [[0, 1], [0.5, 0.6], [0.75, 0.4]]),
        ("id,a,b\n1,1.5,2\n2,3,4", [[1.5, 2], [3, 4]]),
        ("a,b\n1,5,\n2,6,", [[1, 5], [2, 6]]),
        ("Operator,Bob\nGain,2\nMode,3\nx,y\n1.5,2\n3,4\nCount,2", [[1.5, 2], [3, 4]]),
        ("Sample #1;1,5\nSample #2;1 002,5", [1.5, 1002.5]),
        (",0\na,1.5\nb,2.5", [1.5, 2.5]),
        ('A title\n""\nsignal\n1.5\n2.5', [1.5, 2.5]),
        ("1.234;2.000\n3.500;4.125", [[1.234, 2], [3.5, 4.125]]),
        ('signal\n""\n1.5\n""', [np.nan, 1.5, np.nan]),
    ],
)
def test_headings_are_told_from_data(server, text, expected):
    assert_reads(server, text.encode(), expected)


def test_json_lists(server):
    array = np.array([[[1.5, np.nan]], [[np.inf, -np.inf]]])
    assert_reads(server, json.dumps(array.tolist()).encode(), array)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,x,6\n7,8,9", "line 2, column 2"),
        ("1,234\t5\n6\t7", "decimals or thousands"),
        ("1,5;2.25\n3;4", "one decimal mark"),
        ("a,b,c\nabout 1.5,2,3\n4,5,6", "line 2, column 1"),
        ("1,2,3\n4,5,6\nx,8,9", "line 3, column 1"),
        ("#DIV/0!\n1.5\n2.5", "line 1, column 1"),
        ("12%,2\n13%,4", "line 1, column 1"),
        ("a,b,note\n1,2,ok\n3,4,ok", "line 2, column 3"),
        ("1,2\n3,4\n5", "ragged"),
        ("1;5\n2.000;7", "decimals or thousands"),
        ("1.5-100\n2.5", "line 1, column 1"),
        ("1,234\n5,067", "decimals or thousands"),
        ("# name: A\n 1 2\n# name: B\n 3 4", "several variables"),
        ("a,b\n", "no row of numbers"),
    ],
)
def test_a_slip_or_an_ambiguity_is_refused(server, text, cause):
    assert_refused(server.upload(text.encode()), 400, cause)


@pytest.mark.parametrize("is_multipart", [False, True])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_spec_in_any_encoding_with_bare_nan(server, encoding, is_multipart):
    labels = {"note": "NaN at 5 µm"}
    spec = {"data": [0.1, -0.1, 0, 4.1, np.nan, 3.9], "regulariser": {"type": "tv", "weight": 0.3}, "labels": labels}
    text = json.dumps(spec, ensure_ascii=False, indent=2).replace("\n", "\r\n").encode(encoding)
    body = {"files": {"spec": text}} if is_multipart else {"data": text}
    job = server.request("POST", "/v1/jobs", headers={"Prefer": "wait=100"}, **body).json()
    assert job.get("state") == "succeeded", job
    assert job["spec"]["labels"] == labels
    assert_same(server.array(job["result"]["outputs"]["solution"]["id"]).round(2), [0.1, 0.1, 0.1, 3.85, 3.85, 3.85])
