import pytest

from feeds.errors import UnusableInput
from monitor.config.settings import Settings
from monitor.config.settings_file import load_settings
from tests.feeds.files.reading import TEXT_FORMS, save
from tests.feeds.files.samples import SETTINGS

SECRET = "s3cr3t-t0ken"
ROUTE = '[[routes]]\nname = "a"\npager = "slack"\nurl = "http://127.0.0.1:9/a"\n'


@pytest.fixture
def load(tmp_path):
    def load(content="", **variables):
        environ = {f"DMM_MONITOR_{name}": str(value) for name, value in variables.items()}
        return load_settings(save(tmp_path, "c.toml", content), environ)

    return load


def test_with_no_file_the_defaults_hold():
    assert load_settings(None, {"PATH": "/bin"}) == Settings()


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_the_file_reads_the_same_however_it_was_saved(load, form):
    settings = load(TEXT_FORMS[form](SETTINGS))
    assert (settings.rules.rulebook, settings.rules.requote_grace) == ("2021-proposed", 1.5)
    assert settings.fix.liquidity_add == ("A", "D")
    assert [(route.name, route.url) for route in settings.routes] == [("desk", "http://127.0.0.1:9/hook")]


def test_enumerations_take_any_case(load):
    settings = load(
        '[rules]\nearly_close_window = "Shifted"\n' + ROUTE.replace("slack", "SLACK") + 'kinds = "Breach"'
    )
    assert settings.rules.early_close_window == "shifted"
    assert (settings.routes[0].pager, settings.routes[0].kinds) == ("slack", ("breach",))


def test_the_environment_wins_over_the_file(load):
    settings = load(
        SETTINGS,
        RULES_REQUOTE_GRACE="2",
        FIX_LIQUIDITY_ADD="B, C",
        HTTP_ALLOW_ANONYMOUS="yes",
        PAGERDUTY_ROUTING_KEY="12345",
    )
    assert (settings.rules.rulebook, settings.rules.requote_grace) == ("2021-proposed", 2.0)
    assert settings.fix.liquidity_add == ("B", "C")
    assert settings.http.allow_anonymous is True
    assert settings.pagerduty.routing_key == "12345"


def test_an_empty_variable_does_not_switch_a_pager_off(load):
    settings = load('[webhook]\nurl = "http://127.0.0.1:9/"', WEBHOOK_URL="", WEBHOOK_TIMEOUT="")
    assert settings.webhook.url == "http://127.0.0.1:9/"


def test_variables_that_kubernetes_or_others_set_are_left_alone(load):
    injected = {"KAFKA_PORT": "tcp://10.0.0.1:9092", "KAFKA_SERVICE_HOST": "k", "HTTP_PORT_80_TCP_PORT": "80"}
    assert load(**injected, VERSION="1", IMAGE_TAG="x") == Settings()


def test_a_secret_can_come_from_a_file_in_any_table(load, tmp_path):
    key = save(tmp_path, "key", f"{SECRET}\r\n")
    text = f'[[routes]]\nname = "a"\npager = "pagerduty"\nrouting_key_file = "{key}"\n'
    settings = load(text, KAFKA_SASL_PASSWORD_FILE=key)
    assert settings.routes[0].routing_key == settings.kafka.sasl_password == SECRET
    assert SECRET not in repr(settings)


def test_a_secret_in_the_environment_wins_over_the_files_secret_file(load):
    assert load('[http]\ntoken_file = "/nowhere"', HTTP_TOKEN=SECRET).http.token == SECRET


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[rules]\n\ndrift_grac = 1",
            r"3: unknown key 'drift_grac' in \[rules\]; the nearest is drift_grace",
        ),
        ("[rule]\ndrift_grace = 1", r"1: unknown table 'rule'; the nearest is \[rules\]"),
        ("drift_grace = 1", r"1: drift_grace belongs under \[rules\]"),
        ('[rules]\nrulebook = "new"', "2: .*expected one of .*approved"),
        ("[rules]\ndrift_grace = -1", "2: .*drift_grace = -1"),
        ('[rules]\ndrift_grace = "1s"', "2: .*drift_grace = '1s'"),
        ("[rules]\nreentry_ratio = nan", "2: .*finite"),
        ("[rules]\nrulebook = approved", "2: not TOML: .*straight quotes"),
        ('[fix]\nliquidity_add = ["R"]', "1: .*'R' is listed twice"),
        (f"{ROUTE}{ROUTE}timout = 1", "9: unknown key 'timout' .*the nearest is timeout"),
        (f'{ROUTE}[[routes]]\npager = "slack"', "5: .*needs name"),
        (ROUTE + ROUTE, "1: .*two routes are named a"),
        ('[routes]\nname = "a"', r"1: .*each headed \[\[routes\]\]"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(load, text, message):
    with pytest.raises(UnusableInput, match=rf"c\.toml:{message}"):
        load(text)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("RULES_DRIFT_GRACE", "expected float"),
        ("SLACK_ULR", "the nearest is url"),
        ("WEBHOK_URL", "the nearest is DMM_MONITOR_WEBHOOK_URL"),
        ("ROUTES_URL", "only in the settings file"),
    ],
)
def test_a_bad_variable_is_refused_by_name(load, name, message):
    with pytest.raises(UnusableInput, match=f"^DMM_MONITOR_{name}: .*{message}"):
        load(**{name: "x"})


@pytest.mark.parametrize(
    "text",
    [
        f'[slack]\nurl = "hooks.example/{SECRET}"',
        f'[slack]\nurl = "http://127.0.0.1:port/{SECRET}"',
        f'[slack]\nurl = ["{SECRET}"]',
        f'[slack]\nurl_file = "https://hooks.example/{SECRET}"',
        f'[slack]\ntimeout = "https://hooks.example/{SECRET}"',
        f'[slack]\nulr = "{SECRET}"',
        f'slack = "{SECRET}"',
        f"[webhook]\nsecret = {SECRET}",
        f'[pagerduty]\nrouting_key = "{SECRET} "',
        f'{ROUTE}secret = "{SECRET}"',
        f'routes = ["{SECRET}"]',
    ],
)
def test_no_error_repeats_a_secret(load, text):
    with pytest.raises(UnusableInput) as refusal:
        load(text)
    assert SECRET not in str(refusal.value)


def test_a_routes_symbols_may_be_spelt_as_any_feed_spells_them():
    environ = {"DMM_MONITOR_WEBHOOK_URL": "http://127.0.0.1:1/", "DMM_MONITOR_WEBHOOK_SYMBOLS": "BRK B"}
    assert load_settings(None, environ).pager_routes[0].symbols == ("BRK.B",)
