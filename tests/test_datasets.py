import hashlib
import http.server
import threading
from functools import partial

import pytest

import bayescr as cr
from bayescr.datasets import download

CATALOGUE = cr.datasets.catalogue()


@pytest.mark.parametrize("name", CATALOGUE.index[CATALOGUE["kind"] != "real, downloaded"])
def test_offline_sets_say_what_they_are(name):
    data = cr.datasets.load(name)
    assert data.n_animals > 25 and data.simulated == name.startswith("simulated_") == repr(data).startswith("Simulated")
    assert ("look-alike" in repr(data)) == ("newts" in name) and CATALOGUE.loc[name, "source"] in repr(data)


@pytest.mark.parametrize("name", CATALOGUE.index[CATALOGUE["kind"] == "real, downloaded"])
def test_real_sets_show_their_source_and_licence(name, real, monkeypatch):
    monkeypatch.setenv("BAYESCR_DATA", str(real))
    assert f"Licence: {CATALOGUE.loc[name, 'licence']}" in repr(cr.datasets.load(name))


def test_the_checksums_are_those_of_the_real_files(real):
    assert all(
        hashlib.sha256((real / name).read_bytes()).hexdigest() == file.sha256 for name, file in download.FILES.items()
    )


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stands in for the host, on loopback, with a made-up file in the place of the geese."""
    content, file = b"102 5;\n", download.FILES["geese.inp"]
    repository = download.REPOSITORIES[file.repository]
    served = tmp_path / "host" / repository.name / repository.commit / file.path
    served.parent.mkdir(parents=True)
    served.write_bytes(content)
    host = http.server.HTTPServer(
        ("127.0.0.1", 0), partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "host")
    )
    threading.Thread(target=host.serve_forever, daemon=True).start()
    monkeypatch.setattr(download, "HOST", f"http://127.0.0.1:{host.server_port}")
    monkeypatch.setitem(download.FILES, "geese.inp", file._replace(sha256=hashlib.sha256(content).hexdigest()))
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
    monkeypatch.delenv("BAYESCR_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    host.served = served
    yield host
    host.shutdown()
    host.server_close()


def test_a_file_is_downloaded_once(server, capsys):
    assert cr.datasets.load("geese").n_animals == 5 and "GPL" in capsys.readouterr().err
    server.served.unlink()
    assert cr.datasets.load("geese").n_animals == 5


def test_bayescr_data_comes_first(server, tmp_path, monkeypatch):
    (tmp_path / "geese.inp").write_text("11 9;")
    monkeypatch.setenv("BAYESCR_DATA", str(tmp_path))
    assert cr.datasets.load("geese").n_animals == 9


def test_a_changed_file_is_not_kept(server, tmp_path):
    server.served.write_text("102 6;\n")
    with pytest.raises(cr.DataError, match="checksum"):
        cr.datasets.load("geese")
    assert not list((tmp_path / "cache").iterdir())


def test_offline_the_error_says_what_to_do(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(cr.DataError, match=r"save http.* as geese.inp in a folder, and set .*BAYESCR_DATA"):
        cr.datasets.load("geese")
