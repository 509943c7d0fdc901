"""OpenML, as a server on loopback that misbehaves."""

import hashlib
import json
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from sklearn.datasets import _openml

from analytic_vs_search.problems import downloads
from tests.helpers import regression

_features, _target = regression(columns=1)
ARFF = "@relation t\n@attribute x numeric\n@attribute y numeric\n@data\n"
ARFF += "".join(f"{x},{y}\n" for x, y in zip(_features[:, 0], _target, strict=True))
QUICK = ("--tuners", "analytic", "--optimizers", "gd", "--seeds", 1, "--jobs", 1, "--no-figures")


def reply(path, habit):
    versions = [{"did": 7, "version": v, "status": "active", "name": "t"} for v in (1, 2)]
    flags = dict.fromkeys(("is_ignore", "is_row_identifier"), "false")
    about = {
        "id": "7",
        "name": "t",
        "version": "1",
        "format": "ARFF",
        "file_id": "7",
        "description": "",
    }
    about |= {
        "md5_checksum": hashlib.md5(ARFF.encode()).hexdigest(),
        "url": "http://127.0.0.1/file/t.arff",
    }
    about |= {"status": "deactivated" if habit == "withdrawn" else "active"}
    features = [
        {"index": str(i), "name": name, "data_type": "numeric", "number_of_missing_values": "0"}
        | flags
        | {"is_target": str(name == "y").lower()}
        for i, name in enumerate("xy")
    ]
    answers = {
        "data/list": {"data": {"dataset": versions}},
        "data/features": {"data_features": {"feature": features}},
        "data/qualities": {"data_qualities": {"quality": []}},
        "json/data/7": {"data_set_description": about},
    }
    return next(
        (json.dumps(answer) for part, answer in answers.items() if part in path), ARFF
    ).encode()


@pytest.fixture
def openml(monkeypatch, tmp_path):
    habits, released = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = reply(self.path, habits[0])
            habit = habits[0].removeprefix("file ") if body == ARFF.encode() else habits[0]
            if habit == "stalled":
                released.wait(20)
                return
            body = b"" if habit == "empty" else body
            self.send_response(404 if habit == "absent" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if habit == "cut short" else body)

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def on_loopback(request, *arguments, **options):
        return opener.open(
            f"http://127.0.0.1:{server.server_port}{urlsplit(request.full_url).path}"
        )

    monkeypatch.setattr(_openml, "urlopen", on_loopback)
    monkeypatch.setattr(_openml, "time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setattr(downloads, "STALL_SECONDS", 1.0)
    monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path / "cache"))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield habits
    released.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    ("habit", "cure"),
    [
        ("empty", "empty, cut short or damaged"),
        ("file empty", "empty, cut short or damaged"),
        ("file cut short", "empty, cut short or damaged"),
        ("stalled", "sent nothing"),
        ("absent", "Check its name"),
    ],
)
def test_a_bad_reply_gets_one_line_and_spoils_no_later_download(habit, cure, openml, cli):
    openml.append(habit)
    status, _, error = cli("--problems", "openml:7", *QUICK)
    assert (status, error.count("\n"), cure in error) == (2, 1, True)
    openml[0] = "sound"
    assert cli("--problems", "openml:7", *QUICK)[0] == 0


def test_warnings_about_versions_and_withdrawn_data_are_shown(openml, cli):
    openml.append("withdrawn")
    status, output, _ = cli("--problems", "openml:t", *QUICK)
    text = " ".join(output.split())
    assert (status, "Multiple active versions" in text, "inactive" in text) == (0, True, True)


def test_a_name_with_a_space_is_refused_before_any_request(openml, cli):
    status, _, error = cli("--problems", "openml:my data")
    assert (status, "no spaces" in error) == (2, True)
