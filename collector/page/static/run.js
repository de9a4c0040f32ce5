// What is known of the run, and every agent's state at the frame that is on show.

const ENDINGS = ["converged", "limit", "interrupted", "failed"];

class Run {
  scene = null;
  status = null;
  frames = [];
  thinned = false;
  cursor = -1;
  // By agent; undefined before it has joined.
  states = [];
  sceneId = "";
  replayId = "";
  // The same as `states`, at the last frame.
  #latest = [];

  absorb(update) {
    const shown = this.frame?.number ?? -1;
    if (update.scene) this.scene = update.scene;
    else if (update.scene_id !== this.sceneId) this.scene = null;
    if (update.keep === 0) this.#latest = [];
    this.frames = this.frames.slice(0, update.keep);
    for (const frame of update.frames) this.frames.push(this.#unpack(frame, this.frames.at(-1)));
    if (update.keep <= this.cursor) {
      this.cursor = -1;
      this.states = [];
      this.seek(this.frames.findLastIndex((frame) => frame.number <= shown));
    }
    this.sceneId = update.scene_id;
    this.replayId = update.replay_id;
    this.status = update.status;
    this.thinned = update.thinned;
  }

  #unpack(frame, before) {
    const rows = frame.rows.map(([agent, utility, paid, load, holding, uses, note]) => {
      this.#latest[agent] = { agent, utility, paid, load, holding, uses, note };
      return this.#latest[agent];
    });
    const [deals, welfare] = frame.curve.at(-1);
    const gone = frame.gone ? new Set(frame.gone) : (before?.gone ?? new Set());
    const { since = 0, capacities = before?.capacities ?? {} } = frame;
    const opens = since !== before?.since;
    // Those who came back as this epoch began.
    const back = opens ? [...(before?.gone ?? [])].filter((agent) => !gone.has(agent)) : before.back;
    // Those who have something that they value. Only they count in a geometric mean.
    const present = this.scene?.welfare === "geometric" ? this.#latest.filter(({ agent }) => !gone.has(agent)) : [];
    const served = present.filter(({ utility }) => utility > 0).length;
    return { ...frame, rows, deals, welfare, gone, capacities, since, opens, back, served, unserved: present.length - served };
  }

  seek(index) {
    const target = Math.min(Math.max(index, 0), this.last);
    if (target < this.cursor) {
      this.cursor = -1;
      this.states = [];
    }
    while (this.cursor < target) {
      for (const row of this.frames[++this.cursor].rows) this.states[row.agent] = row;
    }
  }

  // The states of those who are in the run.
  present() {
    return this.states.filter((state) => !this.isGone(state.agent));
  }

  // What counts as large. In a run that ends the last frame has a say, so that a replay shows loads growing.
  peaks() {
    const peaks = { user: 0, node: 0, utility: 0, fullness: 1 };
    this.states.concat(this.market ? [] : this.#latest).forEach(({ agent, load, utility }) => {
      const [{ role }, capacity] = [this.agents[agent], this.capacityOf(agent)];
      if (this.market && this.isGone(agent)) return;
      peaks[role] = Math.max(peaks[role], load);
      if (role === "user") peaks.utility = Math.max(peaks.utility, utility ?? 0);
      if (capacity) peaks.fullness = Math.max(peaks.fullness, load / capacity);
    });
    return peaks;
  }

  get agents() {
    return this.scene?.agents ?? [];
  }

  get frame() {
    return this.frames[this.cursor];
  }

  get last() {
    return this.frames.length - 1;
  }

  get atLatest() {
    return this.cursor === this.last;
  }

  get over() {
    const { state, verdict } = this.status ?? {};
    return this.market ? Boolean(verdict) || state === "interrupted" : ENDINGS.includes(state);
  }

  // Null in a run that ends.
  get market() {
    return this.status?.market ?? null;
  }

  // In a standing market it is that of the latest figures, and says nothing about earlier frames.
  get reference() {
    return (this.frame?.since ?? 0) < (this.market?.since ?? 0) ? null : (this.status?.reference ?? null);
  }

  indexOf(name) {
    const agent = this.agents.findIndex((actor) => actor.name === name);
    return agent < 0 ? null : agent;
  }

  // What a party had agreed lapses when it leaves a standing market.
  shownState(agent) {
    return this.market && this.isGone(agent) ? undefined : this.states[agent];
  }

  capacityOf(agent) {
    return this.frame?.capacities[agent];
  }

  gapOf(welfare) {
    if (welfare === null || !this.reference) return null;
    if (this.reference.value === 0) return Math.abs(welfare) < 1e-12 ? 0 : null;
    return (this.reference.value - welfare) / Math.abs(this.reference.value);
  }

  // The parties' new states, if the frame is exactly one deal.
  dealAt(index) {
    const frame = this.frames[index];
    const before = this.frames[index - 1];
    const single = before && !frame.opens && frame.number === before.number + 1 && frame.deals === before.deals + 1;
    return single ? frame.rows : null;
  }

  isGone(agent) {
    return Boolean(this.agents[agent].forgotten || this.frame?.gone.has(agent));
  }

  // Only the latest heartbeats are known, so silence and restarts belong to no earlier frame.
  health(agent, present) {
    const actor = this.agents[agent];
    if (this.isGone(agent) && !actor.departure) return "away";
    if (this.isGone(agent)) return actor.departure === "left" ? "left" : "dropped";
    if (!this.states[agent]) return "not here yet";
    if (present && this.status.silent.includes(agent)) return "silent";
    if (this.frame.back.includes(agent)) return "back";
    return present && actor.restarts ? "restarted" : "well";
  }
}
