"""`dmm-monitor desk` as a process, and a client that is no browser."""

import base64
import http.client
import json
import os
import re
import subprocess
import tempfile
from functools import cache
from urllib.parse import urlencode

from monitor.desk.accounts import new_account
from tests.harness.waiting import free_port, wait_for
from tests.harness.worker import COMMAND

PASSWORD = "correct horse"


@cache
def accounts():
    roles = {"first": "reviewer", "second": "reviewer", "auditor": "reader"}
    return "\n".join(new_account(name, role, PASSWORD).line() for name, role in roles.items())


class Client:
    def __init__(self, port, user="first", password=PASSWORD):
        self.port, self.url = port, f"http://127.0.0.1:{port}/"
        self._login = {"user": user, "password": password}

    def request(self, method, path, body=None, headers=None, **login):
        """The status and the text; 0 while nothing listens."""
        user, password = (self._login | login).values()
        login = base64.b64encode(f"{user}:{password}".encode()).decode()
        headers = ({"Authorization": f"Basic {login}"} if user else {}) | (headers or {})
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except ConnectionError:
            return 0, ""
        finally:
            connection.close()

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, fields, headers=None, **options):
        headers = {"Content-Type": "application/x-www-form-urlencoded", **(headers or {})}
        return self.request("POST", path, urlencode(fields, doseq=True), headers=headers, **options)

    def api(self, path):
        return json.loads(self.get(f"/api/{path}")[1])

    def metric(self, name):
        return float(re.search(rf"^dmm_monitor_desk_{name} (\S+)", self.get("/metrics")[1], re.MULTILINE)[1])

    def cases(self, query="state=any"):
        return list(dict.fromkeys(re.findall(r'href="cases/(\w+)"', self.get(f"/cases?{query}")[1])))

    def hidden(self, path, name="fingerprint"):
        return re.search(rf'name="{name}" value="(\w+)"', self.get(path)[1])[1]

    def close_case(self, case, fingerprint=None, **options):
        fields = {
            "action": "close",
            "disposition": "violation",
            "cause": "A stuck quoter",
            "remedy": "Restarted",
        }
        fields["fingerprint"] = fingerprint or self.hidden(f"/cases/{case}")
        return self.post(f"/cases/{case}", fields, **options)

    def sign_off(self, date, fingerprint=None):
        path = f"/days/{date}"
        return self.post(path, {"seen": "yes", "fingerprint": fingerprint or self.hidden(path)})


class Desk(Client):
    def __init__(self, *arguments, environment=os.environ, **settings):
        super().__init__(free_port())
        settings = {"desk_accounts": accounts(), **settings}
        environment = {**environment, **{f"DMM_MONITOR_{k.upper()}": str(v) for k, v in settings.items()}}
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        command = [*COMMAND, "desk", "--http", f"127.0.0.1:{self.port}", *map(str, arguments)]
        self.process = subprocess.Popen(command, env=environment, stderr=self._errors)

    def __enter__(self):
        return self.wait_until_ready()

    def __exit__(self, *_):
        self.kill()

    def wait_until_ready(self, seconds=60):
        wait_for(lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, self.log, seconds)
        assert self.process.poll() is None, self.log()
        return self

    def log(self):
        return os.pread(self._errors.fileno(), 1 << 20, 0).decode()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._errors.close()


def signed_in(browser, desk, user, path="cases", **options):
    """A page whose `faults` are its script errors and refused loads."""
    page = browser.new_context(viewport={"width": 1440, "height": 900}, **options).new_page()
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("console", lambda line: "Content Security" in line.text and page.faults.append(line.text))
    page.goto(desk.url + path)
    page.get_by_label("Name").fill(user)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(desk.url + path)
    return page
