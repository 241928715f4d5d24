import re
import subprocess
import sys
from pathlib import Path

import pytest
from rich.pretty import pretty_repr

from alerts.settings import PAGERDUTY_URL
from feeds.errors import UnusableInput
from monitor.config.settings_file import load_settings

MANUAL = Path(__file__).parents[2] / "docs" / "paging.md"


def load(tmp_path, text, **environ):
    path = tmp_path / "dmm.toml"
    path.write_text(text)
    return load_settings(path, environ)


def test_there_is_no_route_by_default_or_for_an_empty_variable(tmp_path):
    assert (
        load(tmp_path, "", DMM_MONITOR_SLACK_URL="", DMM_MONITOR_PAGERDUTY_ROUTING_KEY="").pager_routes == ()
    )


def test_the_manuals_example_gives_its_routes_and_no_repr_shows_a_secret(tmp_path):
    secret = tmp_path / "secret"
    secret.write_text("https://chat.example/s3cret\n")
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    settings = load(tmp_path, re.sub(r"/run/secrets/[\w-]+", str(secret), example))
    routes = {route.name: route for route in settings.pager_routes}
    assert list(routes) == ["webhook", "pagerduty", "alertmanager", "alertmanager-2", "slack", "etp-desk"]
    assert routes["pagerduty"].url == PAGERDUTY_URL
    assert routes["slack"].url == routes["webhook"].secret == "https://chat.example/s3cret"
    assert "s3cret" not in f"{settings} {routes} {pretty_repr(settings)} {pretty_repr(routes)}"


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('[webhook]\nurl = "desk/s3cret"', ":2: [webhook] url must begin with http:// or https://"),
        ('[slack]\nurl = "https:///s3cret"', ":2: [slack] url needs a host"),
        ('[slack]\nurl = "https://a:s3cret/"', ":2: [slack] url needs a host, and any port"),
        ('[slack]\nurl = "https://[s3cret/"', ":2: [slack] url needs a host"),
        ('[slack]\nurl = "https://a..b/s3cret"', ":2: [slack] url needs a host"),
        ('[slack]\nurl = "https://a/s3cret b"', ":2: [slack] url holds a space"),
        ('[slack]\nurl = "https://a"\nproxy_url = "s3cret"', ":3: [slack] proxy_url must begin"),
        ('[alertmanager]\nurl = "http://a, s3cret"', ":2: [alertmanager] url must begin"),
        ('[webhook]\nsecret = "s3cret"', ":1: [webhook] needs url or url_file"),
        ('[pagerduty]\nkinds = ["breach"]', ":1: [pagerduty] needs routing_key or routing_key_file"),
        ('[pagerduty]\nrouting_key = "s3cret "', ":2: [pagerduty] routing_key holds a space"),
        ('[slack]\nurl = "http://a"\nkinds = ["breech"]', "expected one of breach, system, warning"),
        ('[[routes]]\nname = "a"\nurl = "http://a"', "[routes] needs pager"),
        ('[[routes]]\nname = "a b"\npager = "slack"', "name must be"),
        (
            '[[routes]]\nname = "a"\npager = "slack"\nurl = "http://a"\nsecret = "s3cret"',
            "for a webhook only",
        ),
        (
            '[slack]\nurl = "http://a"\n[[routes]]\nname = "slack"\npager = "slack"\nurl = "http://b"',
            "two routes",
        ),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_without_its_secret(tmp_path, text, error):
    with pytest.raises(UnusableInput, match=re.escape(error)) as raised:
        load(tmp_path, text)
    assert "s3cret" not in str(raised.value)


def test_the_tables_do_not_import_the_http_client():
    code = "import sys, alerts.settings; print('aiohttp' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
