"""What the page's server answers, and what it refuses."""

import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from haggler.economy.errors import InputError


def ask(url, path="/", method="GET", host=None):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request(method, path, headers={} if host is None else {"Host": host})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


@pytest.mark.parametrize("host", ["localhost:8080", "LOCALHOST", "127.0.0.1:1", "[::1]:8080", "[::1]"])
def test_loopback_names_are_served_whatever_port_was_published(story, serve, host):
    assert ask(serve(story.path)[1], host=host)[0] == 200


@pytest.mark.parametrize("path", ["/", "/update"])
@pytest.mark.parametrize(
    "host", ["other.test", "localhost.other.test:80", "127.0.0.1.other.test", "192.0.2.1", ""]
)
def test_a_foreign_host_header_is_refused(story, serve, host, path):
    status, _, body = ask(serve(story.begin(["ann"]).path)[1], path, host=host)
    assert status in (400, 403) and b"ann" not in body


def test_nothing_can_be_changed_and_no_file_is_served(story, serve):
    _, url = serve(story.begin(["ann"]).path)
    assert [ask(url, "/update", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert [ask(url, path)[0] for path in ("/store.sqlite", "/../store.sqlite", "/static/main.js")] == [
        404
    ] * 3
    assert ask(url, "/update?frames=many")[0] == 400


def test_the_policy_allows_only_the_pages_own_script_and_server(story, serve):
    policy = ask(serve(story.path)[1])[1]["Content-Security-Policy"]
    rules = dict(rule.split(" ", 1) for rule in policy.split("; "))
    assert rules["default-src"] == rules["frame-ancestors"] == "'none'"
    assert rules["connect-src"] == "'self'"
    assert rules["script-src"].startswith("'sha256-") and "unsafe" not in policy


@pytest.mark.parametrize("empty_file", [False, True])
def test_the_page_waits_for_a_store_that_is_not_made_yet(tmp_path, serve, empty_file):
    path = tmp_path / "store.sqlite"
    if empty_file:
        path.touch()
    update = json.loads(ask(serve(path)[1], "/update")[2])
    assert (update["status"]["state"], update["frames"]) == ("gathering", [])
    assert path.exists() == empty_file


def test_a_port_in_use_is_a_clear_error(story, serve):
    port = urlsplit(serve(story.path)[1]).port
    with pytest.raises(InputError, match=f"port {port}: Address already in use"):
        serve(story.path, port=port)


def test_a_stopped_server_frees_its_port(story, serve):
    server, url = serve(story.path)
    server.stop()
    with pytest.raises(ConnectionRefusedError):
        ask(url)
