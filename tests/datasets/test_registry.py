import functools
import hashlib
import http.server
import threading

import pooch
import pytest

import nsv
from nsv.datasets import registry

CONTENT = b"picks"
NAME = "koenigsee/koenigsee.sgt"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A registry of one file, whose address is a server on loopback. Yields the served file."""
    folder = tmp_path / "served"
    folder.mkdir()
    (folder / "file").write_bytes(CONTENT)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        hashes = {NAME: f"sha256:{hashlib.sha256(CONTENT).hexdigest()}"}
        urls = {NAME: f"http://127.0.0.1:{server.server_port}/file"}
        monkeypatch.setattr(registry, "_registry", lambda: pooch.Pooch(tmp_path, "", hashes, urls))
        monkeypatch.setenv("NSV_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("NSV_DATA", raising=False)
        monkeypatch.delenv("NSV_OFFLINE")
        yield folder / "file"
        server.shutdown()


def test_downloads_once_and_repairs_its_cache(served):
    path = nsv.datasets.fetch(NAME)
    path.write_bytes(b"damaged")
    assert nsv.datasets.fetch(NAME).read_bytes() == CONTENT
    served.unlink()
    assert nsv.datasets.fetch("koenigsee") == path.parent


def test_a_changed_or_missing_download_is_refused(served, tmp_path):
    served.write_bytes(b"other")
    with pytest.raises(nsv.NsvError, match="differs from the published"):
        nsv.datasets.fetch(NAME)
    served.unlink()
    with pytest.raises(nsv.NsvError, match="cannot download"):
        nsv.datasets.fetch(NAME)
    assert not list((tmp_path / "cache" / "koenigsee").iterdir())


def test_the_data_folder_comes_first_and_is_checked(served, tmp_path, monkeypatch):
    copy = tmp_path / "mine" / NAME
    copy.parent.mkdir(parents=True)
    copy.write_bytes(CONTENT)
    monkeypatch.setenv("NSV_DATA", str(tmp_path / "mine"))
    assert nsv.datasets.fetch(NAME) == copy
    copy.write_bytes(b"edited")
    with pytest.raises(nsv.NsvError, match="differs from the published"):
        nsv.datasets.fetch(NAME)


def test_offline_substitutes_only_when_asked(served, monkeypatch):
    monkeypatch.setenv("NSV_OFFLINE", "1")
    with pytest.raises(nsv.NsvError, match="NSV_OFFLINE"):
        nsv.datasets.field_picks("koenigsee")
    result = nsv.refraction.tomography(nsv.datasets.field_picks("koenigsee", stand_in=True), iterations=1)
    for data in (result, result.velocity):
        assert "stand-in" in nsv.viz.section(data, title="Mine").opts["title"]


@pytest.mark.parametrize("name", registry.SETS)
def test_the_registry_matches_the_real_files(field, name):
    assert field(name).is_dir()
