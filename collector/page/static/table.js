// The table of agents: holdings, utility and health, sorted and filtered.

const MOST_LISTED = 2500;
// Up to so many have room for more than a line each.
const FEW_AGENTS = 20;
const HEALTH_ORDER = ["silent", "dropped", "left", "away", "back", "restarted", "well", "not here yet"];
const COLUMNS = ["name", "holds", "utility", "paid", "health"];
const COUNTING = new Intl.Collator("en", { numeric: true });

function holdingOf(run, agent) {
  const [actor, state, capacity] = [run.agents[agent], run.shownState(agent), run.capacityOf(agent)];
  if (!state) return "";
  if (actor.role === "user") return [state.note, inOrder(visible(state.holding)) || "nothing"].filter(Boolean).join(": ");
  const share = capacity && state.note ? ` (${Math.round((100 * state.load) / capacity)}%)` : "";
  return `load ${number(state.load)}${capacity ? ` of ${number(capacity)}` : ""}${share}${state.note ? `, ${state.note}` : ""}`;
}

class AgentTable {
  #rows = [];
  #scene = null;
  #order = "";
  #sorting = { column: null, sign: 1 };

  constructor(run, changed) {
    this.run = run;
    for (const column of COLUMNS) {
      const button = element("button", "", column);
      button.addEventListener("click", () => {
        const first = ["utility", "paid"].includes(column) ? -1 : 1;
        this.#sorting = { column, sign: this.#sorting.column === column ? -this.#sorting.sign : first };
        for (const cell of byId("columns").cells) cell.removeAttribute("aria-sort");
        button.parentElement.setAttribute("aria-sort", this.#sorting.sign > 0 ? "ascending" : "descending");
        changed();
      });
      byId("columns").append(element("th", column, button));
    }
    byId("filter").addEventListener("input", changed);
  }

  draw(selected, present) {
    const { run } = this;
    if (this.#scene !== run.scene) [this.#scene, this.#rows, this.#order] = [run.scene, [], null];
    byId("rows").classList.toggle("roomy", run.agents.length <= FEW_AGENTS);
    const wanted = byId("filter").value.trim().toLowerCase();
    const all = run.agents
      .map((actor, agent) => ({ agent, actor, state: run.shownState(agent), health: run.health(agent, present) }))
      .filter(({ actor }) => !actor.forgotten);
    const words = ({ actor, state, health }) => [actor.name, actor.role, actor.strategy, state?.holding, health].join("\n");
    const found = all.filter((entry) => !wanted || words(entry).toLowerCase().includes(wanted));
    const listed = found.sort((a, b) => this.#compare(a, b)).slice(0, MOST_LISTED);
    const rows = listed.map((entry) => this.#fill(entry, selected));
    const order = listed.map((entry) => entry.agent).join();
    if (order !== this.#order) byId("rows").replaceChildren(...rows);
    this.#order = order;
    byId("unlisted").hidden = found.length === listed.length && (found.length > 0 || !wanted);
    setText(byId("unlisted"), found.length ? `… and ${found.length - listed.length} more; use Find.` : "No agent matches.");
    const tally = HEALTH_ORDER.map((health) => [health, all.filter((entry) => entry.health === health).length]);
    const parts = tally.filter(([, count]) => count).map(([health, count]) => `${WHOLE.format(count)} ${health}`);
    setText(byId("health"), parts.join(", "));
  }

  // Unsorted, those in trouble come first, then users, then nodes; in a crowded market, the largest holders.
  #compare(a, b) {
    const health = HEALTH_ORDER.indexOf(a.health) - HEALTH_ORDER.indexOf(b.health);
    const role = b.actor.role.localeCompare(a.actor.role);
    const { column, sign } = this.#sorting;
    const crowded = this.run.scene.drawing.shape === "hub" && this.run.agents.length > FEW_AGENTS;
    // A standing market remembers many who have left.
    const past = this.run.market ? (a.health === "left") - (b.health === "left") : 0;
    if (column === null) return past || health || role || (crowded ? (b.state?.load ?? 0) - (a.state?.load ?? 0) : 0);
    if (column === "health") return sign * health;
    if (column === "name") return sign * COUNTING.compare(a.actor.name, b.actor.name);
    const key = column === "holds" ? "load" : column;
    return sign * ((a.state?.[key] ?? -Number.MAX_VALUE) - (b.state?.[key] ?? -Number.MAX_VALUE));
  }

  #fill({ agent, actor, state, health }, selected) {
    const made = (this.#rows[agent] ??= { row: this.#newRow(agent, actor) });
    const { row } = made;
    const capacity = this.run.capacityOf(agent);
    if (made.state !== state || made.health !== health || made.capacity !== capacity) {
      Object.assign(made, { state, health, capacity });
      const [, holds, utility, paid, healthCell] = row.cells;
      holds.textContent = holds.title = holdingOf(this.run, agent);
      utility.textContent = brief(state?.utility);
      paid.textContent = brief(state?.paid);
      healthCell.textContent = health === "restarted" && actor.restarts > 1 ? `${actor.restarts} restarts` : health;
      healthCell.title = health === "dropped" ? visible(actor.departure) : "";
      row.dataset.health = health;
    }
    row.classList.toggle("selected", agent === selected);
    return row;
  }

  #newRow(agent, actor) {
    const row = element("tr", actor.role, ...COLUMNS.map((column) => element("td", column)));
    row.dataset.agent = agent;
    row.cells[0].append(named(actor.name, Infinity));
    row.cells[0].title = visible(actor.name);
    return row;
  }
}
