// Where each agent is on the canvas, and how large: a disc {x, y, radius} or a line {x, y, to, width}.

const TURN = 2 * Math.PI;
// Up to so many places have room for captions, and keep a real map's proportions.
const FEW_PLACES = 16;
// Among more people than this, their deals need the room between them.
const CROWD = 100;
// A fuller map may be this much out of proportion, to use the room.
const STRETCH = 1.4;

const part = (value, whole) => (whole > 0 ? clamp((value ?? 0) / whole, 0, 1) : 0);
const middleOf = (mark) => (mark?.to ? { x: (mark.x + mark.to.x) / 2, y: (mark.y + mark.to.y) / 2 } : mark);

function distanceTo(mark, x, y) {
  if (!mark.to) return Math.max(0, Math.hypot(x - mark.x, y - mark.y) - mark.radius);
  const [a, b] = [mark.to.x - mark.x, mark.to.y - mark.y];
  const along = clamp(((x - mark.x) * a + (y - mark.y) * b) / (a * a + b * b || 1), 0, 1);
  // A disc wins over a line beneath it.
  return Math.hypot(x - mark.x - along * a, y - mark.y - along * b) + 2;
}

class Geometry {
  // By agent.
  marks = new Map();
  // By place: its centre, and the radius of all that is drawn there.
  points = [];
  reach = [];
  #view = { zoom: 1, x: 0, y: 0 };
  #scene = null;

  constructor(run) {
    this.run = run;
  }

  // About a point, given from the canvas's middle.
  zoomBy(factor, x = 0, y = 0) {
    const view = this.#view;
    const zoom = clamp(view.zoom * factor, 1, 40);
    const ratio = zoom / view.zoom;
    this.#view = { zoom, x: x + (view.x - x) * ratio, y: y + (view.y - y) * ratio };
    if (zoom < 1.001) this.#view = { zoom: 1, x: 0, y: 0 };
  }

  panBy(x, y) {
    if (this.#view.zoom === 1) return;
    this.#view.x += x;
    this.#view.y += y;
  }

  agentAt(x, y) {
    let [found, least] = [null, 7];
    for (const [agent, mark] of this.marks) {
      const distance = distanceTo(mark, x, y);
      if (distance < least) [found, least] = [agent, distance];
    }
    return found;
  }

  arrange(width, height) {
    if (this.#scene !== this.run.scene) this.#prepare();
    Object.assign(this, { width, height, peaks: this.run.peaks() });
    this.marks.clear();
    this.#project();
    this.#sizeDiscs();
    this.#sizeLines();
    this.#seatUsers();
  }

  // The places that a user's traffic passes, on a map whose nodes are places.
  stops(state) {
    const { spots, trips } = this.drawing;
    const places = [trips[state.agent]?.[0], ...state.uses.map((agent) => spots[agent])];
    return places.filter((place) => place !== undefined);
  }

  // The lines that show what an agent uses.
  route(state) {
    const used = state.uses.map((agent) => this.marks.get(agent)).filter(Boolean);
    if (this.drawing.shape !== "map") return used.map((mark) => [this.marks.get(state.agent), mark]);
    const stops = this.stops(state).map((place) => this.points[place]);
    const hops = stops.slice(1).map((stop, i) => [stops[i], stop]);
    return [...hops, ...used.filter((mark) => mark.to).map((mark) => [mark, mark.to])];
  }

  #prepare() {
    this.#scene = this.run.scene;
    this.drawing = this.#scene.drawing;
    const { places, spots, spans, trips, shape } = this.drawing;
    const entries = (object) => Object.entries(object).map(([agent, value]) => [Number(agent), value]);
    this.spots = entries(spots);
    this.spans = entries(spans);
    this.owners = new Map(this.spots.map(([agent, place]) => [place, agent]));
    this.residents = places.map(() => []);
    for (const [agent, [source]] of entries(trips)) this.residents[source].push(agent);
    const sample = places.filter((_, index) => index % Math.ceil(places.length / 200) === 0);
    const nearest = ([, x, y]) => places.reduce((least, [, a, b]) => Math.min(least, Math.hypot(a - x, b - y) || 2), 2);
    this.spacing = sample.map(nearest).sort((a, b) => a - b)[sample.length >> 1] ?? 2;
    this.extent = [1, 2].map((axis) => places.reduce((most, place) => Math.max(most, Math.abs(place[axis])), 0.01));
    this.hub = shape === "hub" ? this.spots.find(([agent]) => this.run.agents[agent].role === "node")[0] : null;
    this.few = places.length <= FEW_PLACES;
  }

  #project() {
    const { width, height, few } = this;
    const { places, shape, surveyed, round } = this.drawing;
    const [side, top] = few ? [Math.min(130, width / 6), Math.min(76, height / 7)] : [46, 36];
    let across = Math.max(width / 2 - side, 10) / this.extent[0];
    let down = Math.max(height / 2 - top, 10) / this.extent[1];
    const stretch = round || (surveyed && few) ? 1 : STRETCH;
    [across, down] = [Math.min(across, down * stretch), Math.min(down, across * stretch)];
    if (shape === "columns") across = Math.max(width / 2 - side, 10) * 0.7;
    const { zoom, x, y } = this.#view;
    const middle = (this.middle = { x: width / 2 + x, y: height / 2 + y });
    this.points = places.map(([, a, b]) => ({ x: middle.x + a * across * zoom, y: middle.y - b * down * zoom }));
    this.scale = (shape === "columns" ? Math.min(across, down) : Math.sqrt(across * down)) * zoom;
    // The usual distance between neighbouring places, in pixels: everything is sized to fit it.
    this.room = this.spacing * this.scale;
  }

  #sizeDiscs() {
    const { agents, states } = this.run;
    const { shape, round } = this.drawing;
    const crowd = shape === "contacts" && agents.length > CROWD;
    const share = shape === "map" || crowd ? 0.24 : round ? 0.48 : 0.36;
    const largest = clamp(this.room * share, 3.5, shape === "map" ? 26 : 32);
    for (const [agent, place] of this.spots) {
      const [state, role] = [states[agent], agents[agent].role];
      const size = shape === "contacts" ? part(state?.utility, this.peaks.utility) : part(state?.load, this.peaks[role]);
      const most = role === "node" && shape === "rings" ? Math.max(largest, 14) : largest;
      const radius = agent === this.hub ? this.scale * 0.32 : Math.max(most * Math.sqrt(size), most * 0.22, 1.6);
      this.marks.set(agent, { ...this.points[place], radius });
    }
  }

  // Each direction keeps to its right, and parallel links lie side by side.
  #sizeLines() {
    const widest = clamp(this.room * 0.12, 3, 14);
    const taken = new Map();
    for (const [agent, ends] of this.spans) {
      const [from, to] = ends.map((place) => this.points[place]);
      const width = Math.max(widest * part(this.run.states[agent]?.load, this.peaks.node), 1);
      const inner = taken.get(String(ends)) ?? clamp(widest / 8, 0.4, 1.5);
      taken.set(String(ends), inner + width + widest / 2);
      const shift = (inner + width / 2) / (Math.hypot(to.x - from.x, to.y - from.y) || 1);
      const [x, y] = [(from.y - to.y) * shift, (to.x - from.x) * shift];
      this.marks.set(agent, { x: from.x + x, y: from.y + y, to: { x: to.x + x, y: to.y + y }, width });
    }
  }

  // Users sit in rings around the start of their trips.
  #seatUsers() {
    this.junction = this.room > 36 ? clamp(this.room * 0.14, 9.5, 20) : clamp(this.room * 0.12, 1, 4);
    const crowd = this.residents.reduce((most, users) => Math.max(most, users.length), 1);
    const radius = clamp((this.room * 0.15) / Math.sqrt(crowd), 1.4, this.spans.length && crowd > 8 ? 3 : 5);
    const step = 2 * radius + Math.min(radius * 0.6, 1.5);
    this.reach = this.residents.map((users, place) => {
      const { x, y } = this.points[place];
      const core = this.marks.get(this.owners.get(place))?.radius ?? this.junction;
      let [orbit, seat, seats] = [core - radius + 1.5, 0, 0];
      for (const agent of users) {
        if (seat === seats) {
          orbit += step;
          [seat, seats] = [0, Math.floor((TURN * orbit) / step)];
        }
        const angle = (TURN * seat++) / seats;
        this.marks.set(agent, { x: x + orbit * Math.sin(angle), y: y - orbit * Math.cos(angle), radius });
      }
      return users.length ? orbit + radius : core;
    });
  }
}
