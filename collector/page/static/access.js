// The admin's token of a standing market: from the address's fragment, or typed in. It lasts as long as the tab.

class Access {
  token = "";
  #changed;

  constructor(changed) {
    this.#changed = changed;
    try {
      this.token = sessionStorage.getItem("token") ?? "";
    } catch {
      // The browser keeps nothing for this site, so a reload asks again.
    }
    const fromAddress = () => {
      if (location.hash.length < 2) return;
      this.#take(location.hash);
      history.replaceState(null, "", location.pathname + location.search);
    };
    fromAddress();
    addEventListener("hashchange", fromAddress);
    byId("sign-in").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#take(byId("token").value);
      byId("token").value = "";
    });
  }

  // Gives the status and the body; the status is 0 if no answer came.
  async ask(address, options = {}) {
    const { token } = this;
    try {
      const headers = token ? { Authorization: `Bearer ${token}` } : {};
      const response = await fetch(address, { ...options, headers, signal: AbortSignal.timeout(POLL_MS.timeout) });
      const { status } = response;
      const body = await response.json();
      if (token && token === this.token && [401, 403].includes(status)) {
        this.#keep("", status === 401 ? "That token is not in force." : "That token is a party's, and not the admin's.");
      }
      return { status, body };
    } catch {
      return { status: 0, body: null };
    }
  }

  // A whole link will do, and so will the quotes around a token in access.json.
  #take(text) {
    const token = text.split("#").at(-1).replace(/^[\s"]+|[\s",]+$/g, "");
    if (/^[!-~]+$/.test(token)) this.#keep(token, "");
    else this.#keep("", "That is not a token.");
  }

  #keep(token, trouble) {
    this.token = token;
    setText(byId("token-trouble"), trouble);
    try {
      sessionStorage.setItem("token", token);
    } catch {
      // As above.
    }
    this.#changed();
  }
}
