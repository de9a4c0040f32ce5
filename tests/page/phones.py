"""A sealed round in this process, and its pages in a browser of a phone's size."""

import os
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import httpx
from serving import until

from haggler.launch.service.http.sealed import serve_round
from haggler.launch.service.sealed.round import Round
from haggler.launch.service.sealed.terms import Terms
from haggler.launch.storage.folder import RunFolder


class Caller:
    """Calls a round as the organiser (None), or as a person."""

    def __init__(self, client, access):
        self.client, self.access = client, access

    def token(self, who=None):
        return self.access()["parties"][who] if who else self.access()["admin"]

    def link(self, who=None):
        return f"{self.access()['url']}/{'me' if who else ''}#{self.token(who)}"

    def __call__(self, method, path, who=None, body=None, token=None):
        headers = {"Authorization": f"Bearer {token or self.token(who)}"}
        return self.client.request(method, self.access()["url"] + path, json=body, headers=headers)

    def open(self, goods, people, **terms):
        users = [person if isinstance(person, dict) else {"name": person} for person in people]
        return self("PUT", "/api/round", body={"goods": goods, "users": users, **terms})

    def answer(self, who, **values):
        return self("PATCH", "/api/me", who, {"values": values})

    def view(self, who=None):
        return self("GET", "/api/me" if who else "/api/round", who).json()

    def result(self):
        until(lambda: self.view()["phase"] != "closed", 240)
        assert self.view()["phase"] == "done"
        return {person["name"]: person["allocation"] for person in self.view()["people"]}


@contextmanager
def held(path):
    with ExitStack() as stack:
        round = stack.enter_context(closing(Round(RunFolder(path), Terms(), simulate=True)))
        url = serve_round(stack, round, "127.0.0.1", None)
        client = stack.enter_context(httpx.Client(trust_env=False, timeout=60))
        yield Caller(
            client, lambda: {"url": url, "admin": round.tokens.admin, "parties": round.tokens.parties}
        )


class Phone:
    """360 by 740 pixels. With HAGGLER_SCREENSHOTS set to a folder, each step is saved there."""

    def __init__(self, browser):
        self.browser = browser

    def __getattr__(self, name):
        return getattr(self.browser, name)

    def resize(self, height=740):
        size = {"width": 360, "height": height, "deviceScaleFactor": 1, "mobile": True}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def visit(self, link, section):
        self.open("about:blank")
        self.resize()
        self.open(link)
        self.sees(section)

    def sees(self, selector):
        self.until(lambda: self.find(selector).is_displayed(), f"{selector} never appeared")

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def press(self, selector):
        self.find(selector).send_keys("\n")

    def keys(self, text):
        """Typed at whatever has the focus."""
        from selenium.webdriver import ActionChains

        ActionChains(self.driver).send_keys(text).perform()

    def step(self, name):
        """Nothing sticks out at the side, every control has a name, and no word is an economist's."""
        assert self.script("return document.documentElement.scrollWidth") <= 360
        unnamed = """return [...document.querySelectorAll("input, textarea, button, img")]
            .filter(e => e.checkVisibility())
            .filter(e => !(e.ariaLabel || e.alt || (e.labels?.[0] ?? e).innerText.trim()))
            .map(e => e.outerHTML)"""
        assert self.script(unnamed) == []
        words = set(self.script("return document.body.innerText.toLowerCase().split(/\\W+/)"))
        assert not words & {"welfare", "gap", "utility", "undefined", "null", "nan"}
        if folder := os.environ.get("HAGGLER_SCREENSHOTS"):
            self.resize(min(self.script("return document.documentElement.scrollHeight"), 1300))
            self.driver.save_screenshot(Path(folder) / f"{name}.png")
            self.resize()
