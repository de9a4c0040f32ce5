// Keeps the page in step: asks the server for news or reads the report's data, plays frames, takes input.

const POLL_MS = { busy: 300, quiet: 1000, timeout: 30000 };
const PANEL_MS = 150;
// A round's deals arrive together; they are shown one after another, within this time.
const CATCH_UP_SECONDS = 0.9;
const REPLAY_SECONDS = 25;

class Page {
  run = new Run();
  graph = new Graph(this.run);
  chart = new Chart(this.run);
  table = new AgentTable(this.run, () => this.refresh());
  // "following" the run, "playing" a replay, or "paused".
  mode = "following";
  selected = null;
  hovered = null;
  // The server shows nothing without the admin's token.
  locked = false;
  #speed = 0; // frames a second
  #due = 0;
  #stale = false;
  #requested = false;
  #tickedAt = 0;
  #panelsAt = -Infinity;

  constructor(live) {
    this.live = live;
    if (live) {
      const changed = (byUs) => {
        if (byUs) this.mode = "following";
        this.refresh();
      };
      this.access = new Access(changed);
      this.editor = new Editor(this.run, this.access, (agent) => this.#select(agent), changed);
    }
    this.#listenToReplay();
    this.#listenToPointer();
    const resizing = new ResizeObserver(() => this.refresh());
    for (const id of ["screen", "progress"]) resizing.observe(byId(id));
  }

  absorb(update, jump) {
    const { run } = this;
    const known = JSON.stringify([run.sceneId, run.status]) === JSON.stringify([update.scene_id, update.status]);
    if (known && update.frames.length === 0) return;
    // A new scene may number the agents differently.
    const names = [this.selected, this.hovered].map((agent) => run.agents[agent]?.name);
    run.absorb(update);
    [this.selected, this.hovered] = names.map((name) => run.indexOf(name));
    if (this.mode === "following") {
      run.seek(jump ? run.last : run.cursor);
      if (update.frames.length) this.#speed = Math.max(3, (run.last - run.cursor) / CATCH_UP_SECONDS);
    }
    if (update.scene || update.frames.some((frame) => frame.capacities)) drawLegend(this.graph.legend());
    this.refresh();
  }

  refresh() {
    this.#stale = true;
    this.#request();
  }

  #select(agent) {
    this.selected = agent;
    this.editor?.pick(agent);
    this.refresh();
  }

  #request() {
    if (!this.#requested) requestAnimationFrame((now) => this.#tick(now));
    this.#requested = true;
  }

  #tick(now) {
    const { run } = this;
    this.#requested = false;
    this.#advance(now);
    const moving = this.mode !== "paused" && !run.atLatest;
    const present = this.mode === "following" || run.atLatest;
    const focus = this.hovered ?? this.selected;
    this.graph.draw(now, focus, present);
    if (this.#stale && (!moving || now - this.#panelsAt >= PANEL_MS)) {
      document.body.classList.toggle("locked", this.locked);
      this.editor?.draw(this.locked);
      drawHeading(run, present);
      drawNews(run);
      drawCard(run, focus, present);
      this.chart.draw(this.mode !== "following");
      this.table.draw(this.selected, present);
      this.#drawReplay();
      [this.#stale, this.#panelsAt] = [false, now];
    }
    this.#tickedAt = moving ? now : 0;
    if (moving || this.graph.animating) this.#request();
  }

  #advance(now) {
    const { run } = this;
    if (this.mode === "paused") return;
    this.#due = this.#tickedAt ? this.#due + (this.#speed * (now - this.#tickedAt)) / 1000 : 1;
    const target = Math.min(run.cursor + Math.floor(this.#due), run.last);
    this.#due %= 1;
    if (target > run.cursor) {
      run.seek(target);
      this.graph.flash(target, now);
      this.#stale = true;
    }
    if (run.atLatest) this.mode = "following";
  }

  #drawReplay() {
    const { run } = this;
    const [slider, running] = [byId("slider"), this.live && !run.over];
    Object.assign(slider, { max: Math.max(run.last, 0), value: Math.max(run.cursor, 0) });
    const place = run.frame ? `deal ${WHOLE.format(run.frame.deals)} of ${WHOLE.format(run.frames.at(-1).deals)}` : "";
    setText(byId("place"), place);
    slider.setAttribute("aria-valuetext", place);
    setText(byId("play"), this.#pausable ? "Pause" : run.atLatest ? "Replay" : "Play");
    setText(byId("latest"), running ? "Live" : "End");
    slider.disabled = byId("play").disabled = run.last < 1;
    byId("latest").disabled = this.mode === "following";
    byId("thinned").hidden = !run.thinned;
    setText(byId("thinned"), `This ${run.market ? "market's history" : "run"} is long, so its replay is thinned to ${counted(run.frames.length, "state")}.`);
  }

  get #pausable() {
    return this.mode === "playing" || (this.mode === "following" && this.live && !this.run.over);
  }

  #listenToReplay() {
    const { run } = this;
    const on = (id, event, action) =>
      byId(id).addEventListener(event, () => {
        action();
        this.#tickedAt = 0;
        this.refresh();
      });
    on("slider", "input", () => {
      run.seek(byId("slider").valueAsNumber);
      this.mode = run.atLatest ? "following" : "paused";
    });
    on("play", "click", () => {
      this.mode = this.#pausable ? "paused" : "playing";
      if (this.mode === "playing" && run.atLatest) run.seek(0);
      this.#speed = Math.max(1.5, run.last / REPLAY_SECONDS);
    });
    on("latest", "click", () => {
      run.seek(run.last);
      this.mode = "following";
    });
    on("scale", "click", () => (this.chart.showsGap = !this.chart.showsGap));
    on("zoom-in", "click", () => this.graph.geometry.zoomBy(1.5));
    on("zoom-out", "click", () => this.graph.geometry.zoomBy(1 / 1.5));
  }

  #listenToPointer() {
    const [canvas, rows] = [byId("graph"), byId("rows")];
    let dragged = 0;
    const hover = (agent) => {
      if (agent !== this.hovered) this.refresh();
      this.hovered = agent;
    };
    const select = (agent) => this.#select(agent === this.selected ? null : agent);
    const agentOfRow = (event) => Number(event.target.closest("tr").dataset.agent);
    canvas.addEventListener("pointerdown", () => (dragged = 0));
    canvas.addEventListener("pointermove", (event) => {
      if (!event.buttons) return hover(this.graph.geometry.agentAt(event.offsetX, event.offsetY));
      dragged += Math.hypot(event.movementX, event.movementY);
      this.graph.geometry.panBy(event.movementX, event.movementY);
      this.#request();
    });
    canvas.addEventListener("click", (event) => {
      if (dragged < 4) select(this.graph.geometry.agentAt(event.offsetX, event.offsetY));
    });
    canvas.addEventListener("wheel", (event) => {
      // A plain turn of the wheel scrolls the page. A pinch counts as Ctrl.
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const [x, y] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.graph.geometry.zoomBy(Math.exp(-clamp(event.deltaY, -30, 30) / 120), x, y);
      this.#request();
    }, { passive: false });
    rows.addEventListener("pointerover", (event) => hover(agentOfRow(event)));
    rows.addEventListener("click", (event) => select(agentOfRow(event)));
    for (const area of [canvas, rows]) area.addEventListener("pointerleave", () => hover(null));
  }
}

async function fetchUpdate(page) {
  const { run, access } = page;
  const query = new URLSearchParams({ scene: run.sceneId, replay: run.replayId, frames: run.frames.length });
  const { status, body } = await access.ask(`update?${query}`);
  const locked = [401, 403].includes(status);
  if (locked !== page.locked) page.refresh();
  page.locked = locked;
  return status === 200 ? body : null;
}

async function follow(page) {
  // What happened while the page was away is not played out.
  let away = true;
  for (;;) {
    const update = page.locked && !page.access.token ? null : await fetchUpdate(page);
    if (update) page.absorb(update, away);
    away = !update || update.behind;
    byId("connection").hidden = Boolean(update) || page.locked;
    setText(byId("connection"), page.run.over ? "the server has closed" : "connection lost; trying again");
    byId("connection").className = page.run.over ? "" : "failed";
    const quiet = update ? page.run.status.verdict : !page.locked;
    const wait = update?.behind ? 0 : quiet ? POLL_MS.quiet : POLL_MS.busy;
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}

const report = JSON.parse(byId("data").textContent);
const page = new Page(report === null);
if (report) {
  page.absorb(report.update, true);
  drawRecipe(report.recipe);
} else {
  follow(page);
}
