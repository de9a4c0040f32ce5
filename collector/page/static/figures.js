// A party's page in a standing market: what it has and pays, live, and a form for its own figures.

const FIGURE_WORDS = {
  wants: "How much you want",
  weight: "Your weight against the others",
  value: "What being served is worth to you",
  traffic: "How much you send",
  capacity: "Your capacity",
  min_goods: "The fewest things that you take",
  max_goods: "The most things that you take",
};
const CURVE_WORDS = { utility: "What an amount is worth to you", cost: "What a load costs you", price: "Your price for a load" };
const FORMULAS = { power: "scale · x^exponent", linear: "slope · x", log: "scale · ln(1 + rate · x)" };
const STATUS_WORDS = {
  converged: "Settled. This stays so until someone changes a figure.",
  negotiating: "The agents are negotiating…",
  limit: "The agents ran out of time, and stopped here.",
  failed: "The market has a fault. This is its last sound state.",
};

class OwnFigures {
  #fields = [];
  #typed = new Map(draft.read()?.typed);

  constructor(look) {
    byId("own-form").onsubmit = (event) => {
      event.preventDefault();
      this.#send().then(look);
    };
  }

  show(state) {
    this.state = state;
    const { role, paid, utility, mechanism } = state;
    const facts = [role === "user" ? ["You get", state.holding || "Nothing"] : ["You carry", number(state.load, 6)]];
    if (mechanism !== "barter") facts.push([paid < 0 || (!paid && role !== "user") ? "You are paid" : "You pay", number(Math.abs(paid), 6)]);
    else facts.push(["What that is worth to you", number(utility, 6)]);
    // In place, so that a screen reader says only what has changed.
    facts.flat().forEach((text, i) => setText(byId("facts").children[i], visible(text)));
    tell("status", STATUS_WORDS[state.status] ?? state.status, state.settled ? "good" : "soft");
    const keys = JSON.stringify(state.fields.map(([path]) => path));
    if (keys !== this.keys) {
      this.#fields = state.fields.map(([path, value, good]) => this.#field(path, value, good));
      const rows = (rarely) => this.#fields.filter(({ rare }) => rare === rarely).map(({ input }) => element("li", "", input.parentNode));
      byId("own-fields").replaceChildren(...rows(false));
      byId("rare-fields").replaceChildren(...rows(true));
      byId("rarely").hidden = !byId("rare-fields").children.length;
    }
    this.keys = keys;
    this.#fields.forEach(({ path, input }, i) => (input.value = this.#typed.get(placeOf(path)) ?? state.fields[i][1] ?? ""));
    byId("apply").hidden = !state.fields.length;
    const none = state.guest ? "Your figures come from your own machine." : state.fields.length ? "" : "You have no numbers to change.";
    setText(byId("own-note"), state.more ? "You have more figures than this page can list." : none);
  }

  #field(path, value, good) {
    const input = make("input", { inputMode: "decimal", autocomplete: "off", placeholder: "not set", name: placeOf(path) });
    input.oninput = () => {
      input.ariaInvalid = "false";
      tell("applied", "");
      draft.keep({ typed: [...this.#typed.set(placeOf(path), input.value)] });
    };
    const [key, ...inner] = path;
    const formula = FORMULAS[this.state.entry[key]?.kind];
    const known = key === "values" ? (good ?? inner[0]) : (inner.length ? CURVE_WORDS : FIGURE_WORDS)[key];
    const detail = key === "values" ? "what it is worth to you" : inner.join(" ") + (formula ? `, in ${formula}` : "");
    element("label", "row", element("span", "", whole(known ?? key.replaceAll("_", " ")), element("small", "", visible(detail))), input);
    return { path, input, rare: known === undefined || value === null };
  }

  async #send() {
    const edited = this.#fields.filter(({ path }) => this.#typed.has(placeOf(path)));
    const wrong = edited.find(({ input }) => input.value.trim() && Number.isNaN(typedFigure(input.value)));
    if (wrong) {
      wrong.input.ariaInvalid = "true";
      byId("rarely").open ||= wrong.rare;
      wrong.input.focus();
      return tell("applied", "Type a number without a mark for thousands, such as 1200 or 2,5.");
    }
    if (!edited.length) return tell("applied", "Type a new figure first.");
    const [{ name, entry }, sent] = [this.state, new Map(this.#typed)];
    const numbers = edited.map(({ path, input }) => [path, input.value.trim() ? typedFigure(input.value) : null]);
    const { status, body } = await ask("PATCH", "api/parties", { [name]: patchOf(entry, numbers) });
    if (status !== 200) return tell("applied", body.error);
    for (const [place, text] of sent) if (this.#typed.get(place) === text) this.#typed.delete(place);
    draft.keep(this.#typed.size ? { typed: [...this.#typed] } : null);
    tell("applied", ["Saved.", ...(body.remarks ?? [])].join(" "), "good");
  }
}
