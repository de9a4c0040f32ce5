// A person's form in a sealed round: points, a ranking, or yes, maybe and no.

const POINTS = 100;
const LONG_LIST = 12;
const tidy = (value) => String(+value.toFixed(2));

// `given` maps a good to what was typed or chosen for it. `values()` gives the answer, or throws what is wrong.
class Wishes {
  rows = new Map();

  constructor(state, given, changed) {
    const barred = new Set(state.limits.conflicts);
    this.goods = state.goods.filter((good) => !barred.has(good));
    this.given = new Map(given.filter(([good]) => this.goods.includes(good)));
    this.copies = new Map(Object.entries(state.copies));
    this.changed = changed;
  }

  draw() {
    for (const good of this.goods) this.rows.set(good, element("li", "", this.row(good)));
    byId("goods").replaceChildren(...this.rows.values());
    byId("ranked").hidden = byId("scale").hidden = true;
    byId("finder").hidden = this.goods.length <= LONG_LIST;
    setText(byId("how"), this.how);
    this.refresh();
  }

  label(good) {
    const copies = this.copies.get(good) ?? 1;
    return element("span", "", whole(good), copies > 1 ? element("small", "", `for ${people(copies)}`) : "");
  }

  set(good, value) {
    if (value) this.given.set(good, value);
    else this.given.delete(good);
    this.refresh();
    this.changed();
  }

  refresh() {
    const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
    const words = plain(byId("find").value).split(/\s+/).filter(Boolean);
    let shown = 0;
    for (const [good, row] of this.rows) {
      row.hidden = !(this.lists(good) && words.every((word) => plain(good).includes(word)));
      shown += !row.hidden;
    }
    setText(byId("found"), shown < this.rows.size ? `Showing ${shown} of ${this.rows.size}.` : "");
    setText(byId("tally"), this.tally());
  }

  lists(good) {
    return !byId("only-mine").checked || this.given.has(good) || this.rows.get(good).contains(document.activeElement);
  }

  values() {
    return [...this.given];
  }
}

class Points extends Wishes {
  how = `Share ${POINTS} points among these things. The more you want one, the more points you give it.`;

  row(good) {
    const input = make("input", { inputMode: "decimal", autocomplete: "off", placeholder: "0", value: this.given.get(good) ?? "" });
    input.oninput = () => {
      input.ariaInvalid = String(!(typedNumber(input.value.trim() || "0") >= 0));
      this.set(good, input.value.trim());
    };
    return element("label", "row", this.label(good), input);
  }

  get numbers() {
    return [...this.given].map(([good, text]) => [good, typedNumber(String(text))]);
  }

  get total() {
    return this.numbers.reduce((sum, [, value]) => sum + (value >= 0 ? value : 0), 0);
  }

  get complete() {
    return Math.abs(this.total - POINTS) < 0.04;
  }

  tally() {
    const left = POINTS - this.total;
    byId("scale").hidden = this.complete || !this.total;
    if (this.complete) return `All ${POINTS} points are given.`;
    return left > 0 ? `${tidy(left)} of ${POINTS} points left to give.` : `${tidy(-left)} points too many.`;
  }

  // In the same proportions. Rounding the running total keeps the sum exact.
  scale() {
    const factor = (100 * POINTS) / this.total;
    let sum = 0;
    for (const [good, value] of this.numbers.filter(([, value]) => value > 0)) {
      this.given.set(good, tidy((-Math.round(sum) + Math.round((sum += value * factor))) / 100));
    }
    this.draw();
    this.changed();
  }

  values() {
    const [wrong] = this.numbers.find(([, value]) => !(value >= 0)) ?? [];
    if (wrong !== undefined) {
      byId("find").value = "";
      this.refresh();
      this.rows.get(wrong).querySelector("input").focus();
      throw new Error(`${wrong}: type a number, 0 or more, such as 12 or 7,5.`);
    }
    if (!this.complete && this.goods.length) throw new Error(`Not sent: the points must add up to ${POINTS}.`);
    return this.numbers;
  }
}

class Approval extends Wishes {
  how = "Mark what you would like. A yes counts twice as much as a maybe. A no counts for nothing, but you may still get it.";

  row(good) {
    const name = `good-${this.rows.size}`;
    const choices = [["Yes", 2], ["Maybe", 1], ["No", 0]].map(([word, value]) => {
      const checked = (this.given.get(good) ?? 0) === value;
      return element("label", "", make("input", { type: "radio", name, checked, onchange: () => this.set(good, value) }), word);
    });
    return make("div", { role: "radiogroup", ariaLabel: visible(good) }, this.label(good), element("div", "choices", ...choices));
  }

  tally() {
    const count = (value) => [...this.given.values()].filter((one) => one === value).length;
    return `${count(2)} yes, ${count(1)} maybe, ${this.goods.length - this.given.size} no.`;
  }
}

class Ranking extends Wishes {
  how = "Add the things that you would like, your favourite first. What you leave out counts for nothing, but you may still get it.";

  get order() {
    return [...this.given].sort((a, b) => b[1] - a[1]).map(([good]) => good);
  }

  row(good) {
    const add = () => {
      const others = [...this.rows.values()].filter((row) => !row.hidden);
      const at = others.indexOf(this.rows.get(good));
      this.#reorder([...this.order, good]);
      ((others[at + 1] ?? others[at - 1])?.querySelector("button") ?? byId("send")).focus();
    };
    return element("div", "row", this.label(good), button("Add", add, `Add ${visible(good)}`));
  }

  lists(good) {
    return !this.given.has(good);
  }

  refresh() {
    super.refresh();
    const { order } = this;
    const rows = order.map((good, at) => {
      const move = (to, control) => () => {
        const rest = order.filter((other) => other !== good);
        if (to !== null) rest.splice(clamp(to, 0, rest.length), 0, good);
        this.#reorder(rest);
        const row = to === null ? this.rows.get(good) : byId("ranking").children[this.order.indexOf(good)];
        row.querySelectorAll("button")[control].focus();
      };
      const [name, place] = [visible(good), element("span", "", element("b", "", `${at + 1}. `), whole(good))];
      const controls = [
        button("↑", move(at - 1, 0), `Move ${name} up from place ${at + 1}`),
        button("↓", move(at + 1, 1), `Move ${name} down from place ${at + 1}`),
        button("✕", move(null, 0), `Remove ${name}`),
      ];
      return element("li", "row", place, ...controls);
    });
    byId("ranking").replaceChildren(...rows);
    byId("ranked").hidden = !rows.length;
    byId("unranked").hidden = rows.length === this.goods.length;
  }

  #reorder(order) {
    this.given = new Map(order.map((good, at) => [good, order.length - at]));
    this.refresh();
    this.changed();
  }

  tally() {
    return `${this.given.size} of ${this.goods.length} ranked.`;
  }

  values() {
    return this.order.map((good, at, all) => [good, all.length - at]);
  }
}

const WAYS = { points: Points, ranking: Ranking, approval: Approval };
