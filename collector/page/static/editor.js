// The admin's form in a standing market: a party's figures as fields, and what came of changing them.

class Editor {
  // The party whose figures are on show.
  name = null;
  #scene = null;
  #entry = null;
  #fields = [];
  // What the fields were last asked for, and a count that tells the latest answer from late ones.
  #wanted = "";
  #asked = 0;
  // The last change: its epoch, the market's remarks, and the deals before it.
  #sent = null;

  constructor(run, access, picked, changed) {
    Object.assign(this, { run, access, changed });
    byId("party").addEventListener("change", () => picked(run.indexOf(byId("party").value)));
    byId("change").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
  }

  pick(agent) {
    if (this.run.agents[agent]) this.name = this.run.agents[agent].name;
  }

  // `locked`: even watching needs the token.
  draw(locked) {
    const { run, access } = this;
    const open = Boolean(access.token && run.scene) && !locked;
    byId("admin").hidden = !(locked || (run.market && (open || !access.token)));
    byId("sign-in").hidden = open;
    byId("change").hidden = byId("party").hidden = !open;
    setText(byId("admin-title"), locked ? "This market needs the admin's token" : "Change a figure");
    setText(byId("link-command"), run.market?.link || "haggler link DIR");
    if (!open || !run.market) return void (this.#wanted = "");
    if (this.#scene !== run.scene) this.#listParties();
    byId("party").value = this.name;
    const wanted = JSON.stringify([this.name, run.market.epoch, access.token]);
    if (wanted !== this.#wanted && this.name !== null) this.#load();
    this.#wanted = wanted;
    this.#drawOutcome();
  }

  #listParties() {
    this.#scene = this.run.scene;
    const listed = this.run.agents.filter((actor) => !actor.forgotten).toSorted((a, b) => b.role.localeCompare(a.role));
    const label = (actor) => `${shortened(actor.name, 40)} (${actor.departure === "left" ? "has left" : actor.role})`;
    byId("party").replaceChildren(...listed.map((actor) => new Option(label(actor), actor.name)));
    if (!listed.some((actor) => actor.name === this.name)) this.name = listed[0]?.name ?? null;
  }

  async #load() {
    const [name, asked] = [this.name, ++this.#asked];
    if (this.#entry?.name !== name) this.#show(null, [], "");
    const { status, body } = await this.access.ask(`figures?${new URLSearchParams({ name })}`);
    if (asked !== this.#asked) return;
    if (status === 200) {
      const note = body.more ? "It has more figures, which the API can change." : "It has no numbers to change.";
      this.#show(body.entry, body.fields, body.more || !body.fields.length ? note : "");
    } else if (status === 404) {
      this.#show(null, [], visible(body.error));
    } else {
      setTimeout(() => {
        this.#wanted = "";
        this.changed();
      }, POLL_MS.quiet);
    }
  }

  // A field that is being edited keeps its text, whatever others change meanwhile.
  #show(entry, numbers, note) {
    const paths = (fields) => JSON.stringify(fields.map(({ path }) => path));
    const fresh = numbers.map(([path, value, good]) => ({ path, good, text: String(value ?? "") }));
    if (entry?.name !== this.#entry?.name || paths(fresh) !== paths(this.#fields)) {
      this.#fields = fresh.map(({ path, good }) => this.#newField(path, good));
      byId("fields").replaceChildren(...this.#fields.map(({ label }) => label));
    }
    this.#entry = entry;
    this.#fields.forEach((field, i) => {
      if (field.input.value === field.text) field.input.value = fresh[i].text;
      field.text = fresh[i].text;
    });
    setText(byId("fields-note"), note);
    byId("apply").hidden = !numbers.length;
  }

  #newField(path, good) {
    const title = placeOf(good ? [path[0], good] : path);
    const input = Object.assign(element("input"), { name: placeOf(path), placeholder: "not set", autocomplete: "off" });
    const refusal = Object.assign(element("span", "refusal"), { role: "alert" });
    const words = element("span", "", named(title, 60));
    words.title = visible(title);
    const field = { path, text: "", input, refusal, label: element("label", "", words, input, refusal) };
    input.addEventListener("input", () => this.#refuse(field, ""));
    return field;
  }

  #refuse({ input, refusal, label }, cause) {
    setText(refusal, visible(cause));
    input.ariaInvalid = String(Boolean(cause));
    if (cause) label.scrollIntoView({ block: "nearest" });
  }

  async #submit() {
    const edited = this.#fields.filter(({ input, text }) => input.value.trim() !== text);
    for (const field of this.#fields) this.#refuse(field, "");
    this.#sent = null;
    setText(byId("outcome"), edited.length ? "" : "Type a new value first.");
    const readable = (text) => !text || !Number.isNaN(typedFigure(text));
    const unreadable = edited.find(({ input }) => !readable(input.value.trim()));
    if (unreadable) return this.#refuse(unreadable, "expected a number, such as 1200 or 2.5");
    if (!edited.length || byId("apply").disabled) return;
    const [{ name }, { deals }, typed] = [this.#entry, this.run.status, edited.map(({ input }) => input.value)];
    byId("apply").disabled = true;
    const numbers = edited.map(({ path, input }) => [path, input.value.trim() ? typedFigure(input.value) : null]);
    const request = { method: "PATCH", body: JSON.stringify({ [name]: patchOf(this.#entry, numbers) }) };
    const { status, body } = await this.access.ask("api/parties", request);
    byId("apply").disabled = false;
    if (status === 200) {
      edited.forEach((field, i) => (field.text = typed[i]));
      [this.#sent, this.#wanted] = [{ epoch: body.epoch, remarks: body.remarks ?? [], deals }, ""];
      this.changed(true);
    } else if (status === 422) {
      const at = (field) => body.error.indexOf(`.${placeOf(field.path)}: `);
      const field = edited.find((one) => at(one) >= 0);
      this.#refuse(field ?? edited[0], field ? body.error.slice(at(field) + placeOf(field.path).length + 3) : body.error);
    } else {
      setText(byId("outcome"), visible(body?.error ?? "No answer came, so the change may not have been made."));
    }
  }

  #drawOutcome() {
    const { run } = this;
    if (!this.#sent || this.#sent.done) return;
    const { epoch, remarks, deals } = this.#sent;
    const ending = run.market.epoch >= epoch && run.atLatest && ENDING_WORDS[run.status.state];
    const how = ending ? `${ending.toLowerCase()} after ${counted(run.status.deals - deals, "deal")}.` : "the agents respond…";
    setText(byId("outcome"), [`Epoch ${WHOLE.format(epoch)}: ${how}`, ...remarks.map(visible)].join(" "));
    this.#sent.done = Boolean(ending);
  }
}
