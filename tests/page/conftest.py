"""A hand-written run store, a page server and a real browser."""

import re
import shutil
from contextlib import ExitStack, closing

import pytest
from phones import Phone, held

from haggler.collector.page.server import PageServer
from haggler.collector.store import Cut, Point, Store
from haggler.protocol.messages import Departure, Hello, Progress, Roster, Snapshot, Stamp


class Story:
    """Writes a store as a collector would, one step at a time. The welfare is the sum of the utilities."""

    def __init__(self, path):
        self.path = path
        self.store = Store(path, writer=True)
        self.members, self.departed, self.versions, self.utilities = {}, {}, {}, {}
        self.number = self.opening = self.deals = self.serial = self.edition = 0

    def begin(self, users, nodes=()):
        self.number = self.opening = len(users) + len(nodes)
        for role, names, contacts in (("user", users, nodes), ("node", nodes, users)):
            for name in names:
                self.members[name] = Hello(
                    1, role, "tcp://private-address:1", "toy", "plain", tuple(contacts)
                )
        self._cast()
        self._step({name: {} for name in self.members})
        return self

    def deal(self, changes, *, consistent=True):
        self.number += 1
        self.deals += 1
        self._step(changes, consistent)

    def join(self, name):
        self.number += 1
        self.members[name] = Hello(1, "user", "", "toy")
        self._cast()
        self._step({name: {}})

    def depart(self, name, reason):
        self.number += 1
        self.departed[name] = Departure(Stamp(self.number), reason, self.versions[name])
        del self.utilities[name]
        self._cast()
        self._step({})

    def restart(self, name):
        before = self.members[name]
        self.members[name] = Hello(before.life + 1, before.role, "", "toy", "plain", before.contacts)
        self._cast()
        self.report()

    def report(self, state="negotiating", silent=()):
        self.serial += 1
        progress = Progress(
            self.serial, self.edition, state, Stamp(self.number), 1, self.deals, silent=silent
        )
        self.store.write({"progress": progress}, [], [])

    def _cast(self):
        self.edition += 1
        roster = Roster(
            self.edition, "toy", "plain", 2**62 + 1, "sum", self.opening, self.members, self.departed
        )
        self.store.write({"roster": roster}, [], [])

    def _step(self, changes, consistent=True):
        stamp, snapshots = Stamp(self.number, round=1), []
        for name, standing in changes.items():
            self.versions[name] = self.versions.get(name, 0) + 1
            self.utilities[name] = standing.get("utility", 0.0)
            snapshots.append((name, Snapshot(self.versions[name], stamp, **standing)))
        welfare = None if None in self.utilities.values() else sum(self.utilities.values())
        facts, points = {"cut": Cut(stamp, welfare)}, [Point(self.number, 1, 0.0, welfare)]
        self.store.write(facts if consistent else {}, snapshots, points if consistent else [])
        self.report()


@pytest.fixture
def story(tmp_path):
    written = Story(tmp_path / "store.sqlite")
    with closing(written.store):
        yield written


@pytest.fixture
def serve():
    """Starts servers that end with the test. Returns a server and its address."""
    with ExitStack() as stack:

        def start(path, **settings):
            server = PageServer(path, **settings)
            stack.callback(server.stop)
            return server, server.start()

        yield start


@pytest.fixture(scope="session")
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Chromium or its driver is missing (Debian: apt-get install chromium chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    switches = "headless=new window-size=1440,1000 disable-gpu disable-dev-shm-usage no-proxy-server"
    for switch in (*switches.split(), "disable-background-networking", "disable-component-update"):
        options.add_argument(f"--{switch}")
    # No name resolves, so the browser is offline but for loopback.
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    # Containers seldom allow the browser's sandbox, and it opens only the tests' own pages.
    options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


class Browser:
    """The page as its reader sees it."""

    def __init__(self, driver):
        self.driver = driver
        self.script = driver.execute_script

    def open(self, address):
        self.driver.get(address if isinstance(address, str) else address.as_uri())

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def until(self, condition, what=""):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, 60, 0.1).until(lambda _: condition(), what)

    def shows(self, selector, text):
        """Wait until an element's visible text is this."""
        self.until(lambda: self.find(selector).text == text, f"{selector} never showed {text!r}")

    def mentions(self, selector, text):
        self.until(lambda: text in self.find(selector).text, f"{selector} never mentioned {text!r}")

    def rows(self):
        """The table of agents: holding, utility, payment and health by name."""
        cells = "return [...byId('rows').rows].map(r => [...r.cells].map(c => c.textContent))"
        return {name: rest for name, *rest in self.script(cells)}

    def pixels(self, colour):
        """How many pixels of the network have exactly this colour."""
        return self.script(
            """const canvas = document.getElementById("graph"), [r, g, b] = arguments[0];
            const data = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
            let count = 0;
            for (let i = 0; i < data.length; i += 4)
                count += data[i] == r && data[i + 1] == g && data[i + 2] == b;
            return count""",
            list(bytes.fromhex(colour)),
        )

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.fixture
def browser(chromium):
    """Fails a test whose page throws or breaks its content security policy."""
    page = Browser(chromium)
    page.errors()
    yield page
    page.open("about:blank")
    # A refusal by the server is the page's to show.
    expected = re.compile(r"net::ERR_|responded with a status of (401|403|404|422)")
    assert [error for error in page.errors() if not expected.search(error)] == []


@pytest.fixture
def phone(browser):
    yield Phone(browser)
    browser.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.fixture
def sealed(tmp_path):
    with held(tmp_path / "round") as caller:
        yield caller
