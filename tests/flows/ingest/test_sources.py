import bz2
import gzip
import io
import json
import lzma
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import openpyxl
import pandas as pd
import pytest
import xlwt

from hmmar_core import limits
from hmmar_core.errors import InputError
from hmmar_flows.ingest import ReadOptions, TransientError, read, to_csv
from hmmar_flows.ingest.formats import sources
from hmmar_flows.masking import mask

CSV = "time,value\n1969-11-01,1.125\n1969-12-01,2.0\n1970-01-01,3.375\n"
FRAME = pd.read_csv(io.StringIO(CSV), parse_dates=["time"]).set_axis(["date", "rate"], axis=1)
SERIES = FRAME.set_index("date")["rate"]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda d: zipped(a=d, README="Notes")]
)
def test_archives(load, monkeypatch, pack):
    assert to_csv(load(pack(CSV.encode()))) == CSV
    with pytest.raises(InputError, match="Cannot unpack"):
        load(pack(CSV.encode())[:-12])
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="past the limit"):
        load(pack(b"1\n" * 10_000))


def test_row_limit(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    for content in (CSV, FRAME.to_parquet()):
        with pytest.raises(InputError, match=r"3 rows.*limit"):
            load(content)


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        SERIES,
        SERIES.rename(None).rename_axis(None),
        SERIES.to_period("M"),
        SERIES.set_axis(SERIES.index.date),
        FRAME.astype(str),
        FRAME.astype(object),
        FRAME.astype("category"),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_pandas(data):
    assert to_csv(read(data)) == CSV


@pytest.mark.parametrize("method", ["to_parquet", "to_feather", "to_excel"])
@pytest.mark.parametrize("frame", [FRAME, SERIES.to_frame()])
def test_binary_formats(load, method, frame):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer)
    assert to_csv(load(buffer.getvalue())) == CSV


def workbook(**sheets):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                sheet.write(r + 1, c + 1, cell)
    book.save(buffer)
    return buffer.getvalue()


def test_sheets(load):
    rows = [["Rates"], [], ["Date", "Rate"], [25508, 1.125], [25538, 2], [25569, 3.375]]
    assert to_csv(load(workbook(Cover=[["About"]], Data=rows))) == CSV
    assert to_csv(load(workbook(A=rows[:4], B=rows), sheet=2)) == CSV
    with pytest.raises(InputError, match="'A', 'B' with --sheet"):
        load(workbook(A=rows, B=rows))
    with pytest.raises(InputError, match="'oops' in 'Rate' on row 8"):
        load(workbook(A=[*rows, [25600, "oops"]]))


def test_a_stray_cell_far_away(load):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    with pytest.raises(InputError, match="limit"):
        load(buffer.getvalue())


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("date_format", ["iso", "epoch"])
@pytest.mark.parametrize(
    ("data", "orient"),
    [
        *((FRAME, o) for o in ("records", "columns", "index", "split", "values")),
        *((SERIES.to_frame(), o) for o in ("columns", "index", "split")),
        *((SERIES, o) for o in ("index", "split")),
    ],
)
def test_json_orients(load, data, orient, date_format):
    assert to_csv(load(data.to_json(orient=orient, date_format=date_format))) == CSV


def test_other_json(load):
    records = [{"asof": "2024-05-01", "date": d, "value": v} for d, v in FRAME.astype(str).values]
    for content in (
        FRAME.to_json(orient="table"),
        FRAME.to_json(orient="records", lines=True, date_format="iso"),
        json.dumps(FRAME.astype(str).to_dict("list")),
        json.dumps({"count": 3, "observations": records}),
        json.dumps([{"page": 1}, records]),
    ):
        assert to_csv(load(content)) == CSV
    with pytest.raises(InputError, match=r"'2020-01'.*different"):
        load('{"2020-01": 1, "2020-01": 2}')


def test_glob(tmp_path):
    (tmp_path / "part2.csv").write_text("a,v\nx,1.5\nx,2.5\n")
    (tmp_path / "part10.csv").write_text("Title\nV;A\n3.5;x\n")
    assert list(read(str(tmp_path / "part*.csv")).series[0].values) == [1.5, 2.5, 3.5]
    (tmp_path / "part11.csv").write_text("a,v\nx,4.5\nx,5.5x\n")
    with pytest.raises(InputError, match=r"line 3 of .*part11"):
        read(str(tmp_path / "part*.csv"))


def test_paths(load, tmp_path):
    assert to_csv(load(CSV, name="rates [1].csv")) == CSV
    for source, message in ((tmp_path, "folder"), (tmp_path / "x", "No such"), ([1], "list")):
        with pytest.raises(InputError, match=message):
            read(source)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16"))))
    assert to_csv(read("-", ReadOptions())) == CSV


class Handler(BaseHTTPRequestHandler):
    """Answers with the status in the path; /cut breaks off in the middle."""

    def do_GET(self):
        path = self.path[1:].partition("?")[0]
        self.send_response(200 if path == "cut" else int(path))
        self.send_header("Location", "/200")
        self.send_header("Content-Length", str(len(CSV) + (path == "cut")))
        self.end_headers()
        self.wfile.write(CSV.encode())

    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.mark.parametrize("path", ["200", "302"])
def test_url(address, path):
    assert to_csv(read(f"http://{address}/{path}")) == CSV


@pytest.mark.parametrize("path", ["401", "404", "408", "429", "503", "cut"])
def test_only_passing_faults_are_transient(address, path):
    with pytest.raises(InputError) as caught:
        read(f"http://user:secret@{address}/{path}?key=secret")
    assert isinstance(caught.value, TransientError) == (path not in ("401", "404"))
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("listening", [False, True])
def test_refusal_and_silence_are_transient(monkeypatch, listening):
    monkeypatch.setattr(sources, "SILENCE_SECONDS", 0.1)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listening:
            server.listen()
        with pytest.raises(TransientError):
            read(f"http://127.0.0.1:{server.getsockname()[1]}/")


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("postgresql+psycopg2://me:p@s/s#@db:5432/x", "postgresql+psycopg2://***@db:5432/x"),
        ("see https://token@host/a.", "see https://***@host/a."),
        ("'https://host/a?key=abc&b=c=='", "'https://host/a?key=***&b=***'"),
        ("http://host:80/a@b and sqlite:///x.db", "http://host:80/a@b and sqlite:///x.db"),
        ("is a=b? write to me@host", "is a=b? write to me@host"),
    ],
)
def test_mask(text, masked):
    assert mask(text) == masked
    assert mask(masked) == masked
