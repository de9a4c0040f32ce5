// What the organiser's page and a person's page share: asking the server, drafts, and typed numbers.

const POLL_MS = 1500;
const TIMEOUT_MS = 15000;
const NO_ANSWER = "There is no connection. What you typed is kept; please try again in a moment.";

let token = "";
// The requests that have changed something. A poll that began before the last of them is out of date.
let changes = 0;

// Gives the status and the body; the status is 0 if no answer came from Haggler.
async function ask(method, address, content) {
  try {
    const response = await fetch(address, {
      method,
      headers: { Authorization: `Bearer ${token}` },
      body: content && JSON.stringify(content),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const json = response.headers.get("Content-Type")?.includes("json");
    if (!json && !response.ok) throw new Error("a proxy has answered");
    return { status: response.status, body: await (json ? response.json() : response.blob()) };
  } catch {
    return { status: 0, body: { error: NO_ANSWER } };
  } finally {
    changes += method !== "GET";
  }
}

// Calls `show` with each answer that differs from the last. Returns a function that asks at once.
function follow(address, show) {
  let last = "";
  async function look() {
    const before = changes;
    const { status, body } = /^[!-~]+$/.test(token) ? await ask("GET", address) : { status: 401 };
    if (before !== changes) return;
    const locked = status === 401 || status === 403;
    byId("locked").hidden = !locked;
    if (locked || status === 200) byId("content").hidden = locked;
    setText(byId("connection"), locked || status === 200 ? "" : "No connection. Trying again; what you typed is kept.");
    if (status === 200 && last !== (last = JSON.stringify(body))) show(body);
  }
  const again = () => (document.hidden && last ? Promise.resolve() : look()).finally(() => setTimeout(again, POLL_MS));
  again();
  return look;
}

// A form that has not been sent. It stays in this browser, if that keeps anything.
const draft = {
  key: () => `draft ${token.slice(-12)}`,
  read() {
    try {
      return JSON.parse(localStorage.getItem(this.key()));
    } catch {
      return null;
    }
  },
  keep(value) {
    try {
      if (value === null) localStorage.removeItem(this.key());
      else localStorage.setItem(this.key(), JSON.stringify(value));
    } catch {
      // A reload then starts afresh.
    }
  },
};

const make = (tag, properties, ...children) => Object.assign(element(tag, "", ...children), properties);
const button = (text, onclick, ariaLabel = null) => make("button", { type: "button", onclick, ariaLabel }, text);
const whole = (name) => element("bdi", "", visible(name));
const listed = (names) => separated(names.map(whole));
const people = (count) => `${WHOLE.format(count)} ${count === 1 ? "person" : "people"}`;
const tell = (id, text, kind = "trouble") => Object.assign(byId(id), { textContent: visible(text), className: kind });
const linkTo = (base, key) => `${base.replace(/\/*$/, "")}/me#${key}`;
const HERE = new URL(".", location.href).href;

// Shows only this one of the sections. A screen reader is taken to its heading, unless the page has just opened.
function turnTo(id, ids) {
  const turned = byId(id).hidden && ids.some((other) => !byId(other).hidden);
  for (const other of ids) byId(other).hidden = other !== id;
  if (!turned) return;
  byId(id).querySelector("h2").focus();
  scrollTo(0, 0);
}
