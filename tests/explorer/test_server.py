"""Whom the explorer's server answers, and how it ends."""

import contextlib
import http.client
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

import jelsjax
from tests.processes import python, start

pytestmark = pytest.mark.server

WEBSOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def address():
    with jelsjax.explore(jelsjax.solve(), no_browser=True) as page:
        yield urlsplit(page.address)


def get(address, target, **headers):
    with contextlib.closing(http.client.HTTPConnection(address.hostname, address.port, timeout=60)) as connection:
        connection.request("GET", target, headers=headers)
        with connection.getresponse() as response:
            return response.status


def test_every_route_needs_the_token(address):
    assert get(address, f"/?{address.query}") == 200
    for query in ("", "token=", "token=wrong", address.query[:-1], "token=%ff", "bokeh-session-id=1"):
        assert {get(address, f"{path}?{query}") for path in ("/", "/metadata", "/autoload.js")} == {403}
        assert get(address, f"/ws?{query}", **WEBSOCKET) == 403


def test_other_hosts_and_origins_are_refused_even_with_the_token(address):
    strangers = [{"Host": "example.org"}, {"Host": f"example.org:{address.port}"}, {"Host": "127.0.0.1"}]
    strangers += [{"Origin": origin} for origin in ("http://example.org", "null", "http://127.0.0.1:1")]
    for headers in strangers:
        assert get(address, f"/?{address.query}", **headers) == 403
        assert get(address, f"/ws?{address.query}", **WEBSOCKET, **headers) == 403
    assert get(address, f"/?{address.query}", Host=f"localhost:{address.port}") == 200


def test_no_file_is_served_but_two_of_bokehs_scripts(address, tmp_path):
    (tmp_path / "own.txt").write_text("private")
    assert get(address, "/static/js/bokeh.min.js") == 200
    for path in (
        "/own.txt",
        f"/static/{tmp_path}/own.txt",
        "/static/../tornado.py",
        "/static/js/bokeh.js",
        "/metadata",
    ):
        assert get(address, f"{path}?{address.query}") == 404


def test_a_port_in_use_is_named(address):
    with pytest.raises(jelsjax.InputError, match=f"port {address.port} cannot be used"):
        jelsjax.explore(port=address.port)


def test_a_notebook_is_shown_the_page_and_can_stop_it(monkeypatch):
    shown = []
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=lambda what, raw: shown.append(what)))
    page = jelsjax.explore()
    page.stop()
    page.stop()
    assert f'<iframe src="{page.address}"' in shown[0]["text/html"]
    socket.create_server(("127.0.0.1", urlsplit(page.address).port)).close()


def test_ctrl_c_ends_the_wait_and_leaves_the_page_to_be_stopped_in_order():
    code = """
import jelsjax, os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
with jelsjax.explore(no_browser=True) as page:
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    page.wait()
    print("stopped" in repr(page))
print("stopped" in repr(page))
"""
    assert python(code).split() == ["False", "True"]


def test_the_command_prints_its_address_and_ends_cleanly_on_ctrl_c():
    with start("explore", "--no-browser", stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = urlsplit(process.stdout.readline().strip())
            assert (address.hostname, get(address, f"/?{address.query}")) == ("127.0.0.1", 200)
        finally:
            process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out, "Traceback" in err) == (0, "", False)
