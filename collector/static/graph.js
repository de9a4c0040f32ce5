// Draws the network on a canvas: loads, holdings and the deals as they are made.

const INK = { text: "#1c2430", faint: "#c9d0da", grey: "#8a94a3", user: "#2166b5", deal: "#c2188c", ill: "#d11f1f" };
const HEAT = [[253, 236, 196], [250, 190, 88], [235, 120, 40], [176, 48, 24]];
const FONT = getComputedStyle(document.body).fontFamily;
const TURN = 2 * Math.PI;
const FLASH_MS = 1100;
const MOST_FLASHES = 8;
// A deal among more agents is a whole market's round, and marking them all would say nothing.
const MOST_MARKED = 24;
const RECENT_DEALS = 60;
// More spokes than this would fill the picture.
const MOST_SPOKES = 120;

function heat(fraction) {
  const place = clamp(fraction || 0, 0, 1) * (HEAT.length - 1);
  const low = Math.min(Math.floor(place), HEAT.length - 2);
  return `rgb(${HEAT[low].map((value, i) => Math.round(value + (HEAT[low + 1][i] - value) * (place - low)))})`;
}

const part = (value, whole) => (whole > 0 ? clamp((value ?? 0) / whole, 0, 1) : 0);

class Graph {
  #canvas = byId("graph");
  #pen = this.#canvas.getContext("2d");
  #view = { zoom: 1, x: 0, y: 0 };
  #flashes = [];
  #scene = null;
  #points = [];
  // By agent: where it was last drawn, as a disc or as a line.
  #marks = new Map();

  constructor(run) {
    this.run = run;
  }

  get animating() {
    return this.#flashes.length > 0;
  }

  flash(index, now) {
    const rows = this.run.dealAt(index);
    if (rows) this.#flashes = [...this.#flashes.slice(1 - MOST_FLASHES), { rows, since: now }];
  }

  // About a point, given from the canvas's middle.
  zoomBy(factor, x = 0, y = 0) {
    const view = this.#view;
    const zoom = clamp(view.zoom * factor, 1, 40);
    const ratio = zoom / view.zoom;
    this.#view = zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x + (view.x - x) * ratio, y: y + (view.y - y) * ratio };
  }

  panBy(x, y) {
    if (this.#view.zoom === 1) return;
    this.#view.x += x;
    this.#view.y += y;
  }

  agentAt(x, y) {
    let [found, least] = [null, 7];
    for (const [agent, mark] of this.#marks) {
      const distance = mark.to ? distanceToLine(x, y, mark) + 2 : Math.max(0, Math.hypot(x - mark.x, y - mark.y) - mark.radius);
      if (distance < least) [found, least] = [agent, distance];
    }
    return found;
  }

  draw(now, focus, present) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const [pen, run, ratio] = [this.#pen, this.run, window.devicePixelRatio || 1];
    this.#canvas.width = Math.round(width * ratio);
    this.#canvas.height = Math.round(height * ratio);
    this.#flashes = this.#flashes.filter((flash) => now - flash.since < FLASH_MS);
    this.#marks.clear();
    if (!run.frame) return;
    pen.scale(ratio, ratio);
    pen.lineCap = pen.lineJoin = "round";
    if (this.#scene !== run.scene) this.#prepare();
    this.#project(width, height);
    this.#measure();
    if (this.#drawing.shape === "map") this.#drawRoads();
    else this.#drawTies();
    for (const flash of this.#flashes) this.#drawDealLines(flash.rows, 1 - (now - flash.since) / FLASH_MS);
    const lastDeal = run.atLatest && run.over ? null : run.dealAt(run.cursor);
    if (lastDeal) this.#drawDealLines(lastDeal, 1);
    if (this.#marks.has(focus)) this.#drawFocus(focus);
    this.#drawAgents(present);
    for (const flash of this.#flashes) this.#ringParties(flash.rows, (now - flash.since) / FLASH_MS);
    if (lastDeal) this.#ringParties(lastDeal, 0);
    if (this.#marks.has(focus)) this.#ring(focus, 3, INK.text, 2);
    this.#drawLabels(width, height);
  }

  // What each kind of mark means in this run, as [class of swatch, words].
  legend() {
    const { shape, spans, ties, surveyed } = this.run.scene.drawing;
    const limited = this.run.agents.some((actor) => actor.capacity);
    const tint = limited ? "darker nearer capacity" : "darker with more";
    const users = ["user", "user: area is what it holds"];
    const entries = {
      map: [
        Object.keys(spans).length ? ["link", `link: width is load, ${tint}`] : ["node", `node: area is load, ${tint}`],
        ["user", "user, at its source"],
        ["idle", "user with nothing"],
      ],
      hub: [["share", "ring: how the node is shared"], users, ["idle", "user with nothing"]],
      contacts: [
        ["user", "agent: area is utility"],
        ties ? ["tie", "contact"] : ["none", "contacts are too many to draw"],
        ["use", "recent deal"],
      ],
    }[shape] ?? [["node", `node: area is load, ${tint}`], users, ["tie", "neighbours"], ["use", "in use"]];
    entries.push(["deal", "latest deal"]);
    return shape === "map" && !surveyed ? [...entries, ["none", "positions are computed"]] : entries;
  }

  get #drawing() {
    return this.#scene.drawing;
  }

  #prepare() {
    this.#scene = this.run.scene;
    const { places, spots, spans, trips, shape } = this.#drawing;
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
  }

  #project(width, height) {
    const { places, shape, surveyed } = this.#drawing;
    const roomy = places.length <= 40;
    const [side, top] = [roomy ? Math.min(110, width / 6) : 46, roomy ? Math.min(72, height / 7) : 36];
    let across = Math.max(width / 2 - side, 10) / this.extent[0];
    let down = Math.max(height / 2 - top, 10) / this.extent[1];
    const stretch = shape === "columns" ? 1.6 : shape === "map" && !surveyed ? 1.3 : 1;
    [across, down] = [Math.min(across, down * stretch), Math.min(down, across * stretch)];
    if (shape === "columns") across = Math.max(width / 2 - side, 10) * 0.65;
    const { zoom, x, y } = this.#view;
    this.middle = { x: width / 2 + x, y: height / 2 + y };
    this.#points = places.map(([, a, b]) => ({ x: this.middle.x + a * across * zoom, y: this.middle.y - b * down * zoom }));
    this.scale = Math.min(across, down) * zoom;
    // The usual distance between neighbouring places, in pixels: everything is sized to fit it.
    this.room = this.spacing * this.scale;
  }

  #measure() {
    const { agents, states, peaks } = this.run;
    const shape = this.#drawing.shape;
    const largest = shape === "map" ? clamp(this.room * 0.25, 3, 26) : clamp(this.room * 0.48, 3.5, 30);
    for (const [agent, place] of this.spots) {
      const [state, role] = [states[agent], agents[agent].role];
      const size = shape === "contacts" ? part(state?.utility, peaks.utility) : part(state?.load, peaks[role]);
      const most = role === "node" && shape === "rings" ? Math.max(largest, 16) : largest;
      const radius = agent === this.hub ? this.scale * 0.3 : Math.max(most * Math.sqrt(size), most * 0.22, 1.6);
      this.#marks.set(agent, { ...this.#points[place], radius });
    }
    const widest = clamp(this.room * 0.11, 2.5, 11);
    for (const [agent, ends] of this.spans) {
      const [from, to] = ends.map((place) => this.#points[place]);
      const width = Math.max(widest * part(states[agent]?.load, peaks.node), 1);
      // Each direction keeps to its right.
      const shift = (width / 2 + 0.6) / (Math.hypot(to.x - from.x, to.y - from.y) || 1);
      const [x, y] = [(from.y - to.y) * shift, (to.x - from.x) * shift];
      this.#marks.set(agent, { x: from.x + x, y: from.y + y, to: { x: to.x + x, y: to.y + y }, width });
    }
    this.junction = clamp(this.room * 0.13, 1, 13);
    const crowd = this.residents.reduce((most, list) => Math.max(most, list.length), 1);
    const dot = clamp((this.room * 0.2) / Math.sqrt(crowd), 1.4, 4.5);
    this.reach = this.residents.map((list, place) => {
      const core = this.#marks.get(this.owners.get(place))?.radius ?? this.junction;
      return this.#surround(this.#points[place], core, list, dot);
    });
  }

  // Put users in rings around a place. Returns the outer radius.
  #surround(centre, core, users, radius) {
    const step = 2 * radius + Math.min(radius, 1.5);
    let [orbit, seat, seats] = [core - radius + 2, 0, 0];
    for (const agent of users) {
      if (seat === seats) {
        orbit += step;
        [seat, seats] = [0, Math.floor((TURN * orbit) / step)];
      }
      const angle = (TURN * seat++) / seats;
      this.#marks.set(agent, { x: centre.x + orbit * Math.sin(angle), y: centre.y - orbit * Math.cos(angle), radius });
    }
    return users.length ? orbit + radius : core;
  }

  #stroke(lines, colour, width, opacity = 1) {
    const pen = this.#pen;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    pen.beginPath();
    for (const [from, to] of lines) {
      if (!from || !to) continue;
      pen.moveTo(from.x, from.y);
      pen.lineTo(to.x, to.y);
    }
    pen.stroke();
    pen.globalAlpha = 1;
  }

  #disc({ x, y }, radius, fill, outline, width = 1) {
    const pen = this.#pen;
    pen.beginPath();
    pen.arc(x, y, radius, 0, TURN);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (outline) Object.assign(pen, { strokeStyle: outline, lineWidth: width }).stroke();
  }

  // The places that a user's traffic passes on a map whose nodes are places.
  #stops(state) {
    const { spots, trips } = this.#drawing;
    return [trips[state.agent]?.[0], ...state.uses.map((agent) => spots[agent])].filter((place) => place !== undefined);
  }

  // The lines that show what an agent uses.
  #route(state) {
    const used = state.uses.map((agent) => this.#marks.get(agent)).filter(Boolean);
    if (this.#drawing.shape !== "map") return used.map((mark) => [this.#marks.get(state.agent), mark]);
    const stops = this.#stops(state).map((place) => this.#points[place]);
    const hops = stops.slice(1).map((stop, i) => [stops[i], stop]);
    return [...hops, ...used.filter((mark) => mark.to).map((mark) => [mark, mark.to])];
  }

  #fullness(agent) {
    return part(this.run.states[agent]?.load, this.run.agents[agent].capacity || this.run.peaks.node);
  }

  #drawRoads() {
    const [run, points] = [this.run, this.#points];
    const between = ([one, other]) => [points[one], points[other]];
    this.#stroke(this.#drawing.edges.map(between), INK.faint, this.spans.length ? 0.6 : 1.2);
    const flows = new Map();
    run.states.forEach((state, agent) => {
      const stops = run.isGone(agent) ? [] : this.#stops(state);
      for (let i = 1; i < stops.length; i++) {
        const key = Math.min(stops[i - 1], stops[i]) * points.length + Math.max(stops[i - 1], stops[i]);
        flows.set(key, (flows.get(key) ?? 0) + state.load);
      }
    });
    for (const [key, flow] of flows) {
      const width = 1.2 + clamp(this.room * 0.2, 3, 16) * part(flow, run.peaks.node);
      this.#stroke([between([Math.floor(key / points.length), key % points.length])], "#9db6d4", width);
    }
    for (const [agent] of this.spans) {
      const mark = this.#marks.get(agent);
      const busy = run.states[agent]?.load > 0 && !run.isGone(agent);
      const fullness = this.#fullness(agent);
      this.#stroke([[mark, mark.to]], busy ? heat(0.2 + 0.8 * fullness) : INK.faint, mark.width);
    }
    points.forEach((point, place) => {
      if (!this.owners.has(place)) this.#disc(point, this.junction, this.junction > 3 ? "#fff" : INK.grey, INK.grey);
    });
  }

  #drawTies() {
    const run = this.run;
    const ties = (this.#drawing.ties ?? []).map((pair) => pair.map((agent) => this.#marks.get(agent)));
    const crowded = this.hub !== null && ties.length > MOST_SPOKES;
    if (!crowded) this.#stroke(ties, INK.faint, 1, clamp(14 / Math.sqrt(ties.length), 0.12, 1));
    if (this.#drawing.shape === "contacts") {
      for (let age = Math.min(RECENT_DEALS, run.cursor - 1); age >= 0; age--) {
        const rows = run.dealAt(run.cursor - age);
        if (rows) this.#stroke(this.#among(rows), INK.user, 1.8, 0.5 * (1 - age / RECENT_DEALS) + 0.08);
      }
    } else if (!crowded) {
      const opacity = clamp(5 / Math.sqrt(run.agents.length), 0.12, 0.45);
      const widest = clamp(this.room * 0.2, 1, 10);
      run.states.forEach((state, agent) => {
        const width = 0.6 + widest * part(state.load, run.peaks.user);
        if (state.uses.length && !run.isGone(agent)) this.#stroke(this.#route(state), INK.user, width, opacity);
      });
    }
  }

  #among(rows) {
    const marks = rows.length > MOST_MARKED ? [] : rows.map((row) => this.#marks.get(row.agent));
    return marks.map((mark, i) => [mark, marks[(i + 1) % marks.length]]);
  }

  #drawDealLines(rows, strength) {
    if (rows.length > MOST_MARKED || (this.hub !== null && rows.length > 3)) return;
    const lines = this.#drawing.shape === "contacts" ? this.#among(rows) : rows.flatMap((row) => this.#route(row));
    this.#stroke(lines, INK.deal, 3, clamp(strength, 0, 1) * 0.9);
  }

  #ringParties(rows, age) {
    this.#pen.globalAlpha = clamp(1 - age, 0, 1);
    const parties = rows.length > MOST_MARKED ? rows.filter((row) => row.agent === this.hub) : rows;
    for (const { agent } of parties) {
      if (!this.#marks.get(agent)?.to) this.#ring(agent, 1.5 + 9 * Math.max(age, 0), INK.deal, 2);
    }
    this.#pen.globalAlpha = 1;
  }

  #ring(agent, distance, colour, width) {
    const mark = this.#marks.get(agent);
    if (mark?.to) this.#stroke([[mark, mark.to]], colour, Math.max(mark.width, 3));
    else if (mark) this.#disc(mark, mark.radius + distance, null, colour, width);
  }

  #drawFocus(focus) {
    const { states } = this.run;
    const centre = (agent) => {
      const mark = this.#marks.get(agent);
      return mark?.to ? { x: (mark.x + mark.to.x) / 2, y: (mark.y + mark.to.y) / 2 } : mark;
    };
    const ties = (this.#drawing.ties ?? []).filter((pair) => pair.includes(focus));
    this.#pen.setLineDash([2, 4]);
    this.#stroke(ties.map((pair) => pair.map(centre)), INK.text, 1, clamp(3 / Math.sqrt(ties.length), 0.15, 0.6));
    this.#pen.setLineDash([]);
    if (states[focus]) this.#stroke(this.#route(states[focus]), INK.text, 3.5);
  }

  #drawAgents(present) {
    const run = this.run;
    const ill = [];
    for (const [agent, mark] of this.#marks) {
      const [state, health] = [run.states[agent], run.health(agent, present)];
      if (["silent", "dropped", "left"].includes(health)) ill.push([agent, health]);
      if (mark.to || !state) continue;
      if (run.isGone(agent)) this.#disc(mark, mark.radius, "#e4e7ec");
      else if (agent === this.hub) this.#drawShares(mark);
      else if (run.agents[agent].role === "node") this.#disc(mark, mark.radius, heat(this.#fullness(agent)), "#7a4a1c");
      else if (state.load > 0 || (state.holding && state.holding !== "0")) this.#disc(mark, mark.radius, INK.user);
      else this.#disc(mark, Math.max(mark.radius - 0.4, 1), "#fff", INK.grey, mark.radius > 2.5 ? 1.2 : 0.8);
    }
    for (const [agent, health] of ill) {
      const { x, y, radius, to } = this.#marks.get(agent);
      const arm = Math.max(Math.min(radius, 14) * 0.7, 4);
      const cross = [-arm, arm].map((rise) => [{ x: x - arm, y: y - rise }, { x: x + arm, y: y + rise }]);
      if (health === "silent" || to) this.#ring(agent, 3, health === "left" ? INK.grey : INK.ill, 2.5);
      else this.#stroke(cross, health === "left" ? INK.grey : INK.ill, 2);
    }
  }

  #drawShares(mark) {
    const [run, pen] = [this.run, this.#pen];
    const held = run.states.filter((state) => state.agent !== this.hub && state.load > 0 && !run.isGone(state.agent));
    const whole = Math.max(run.agents[this.hub].capacity ?? 0, held.reduce((sum, state) => sum + state.load, 0));
    this.#disc(mark, mark.radius, "#e9edf2");
    let angle = -TURN / 4;
    held.forEach((state, index) => {
      const sweep = (TURN * state.load) / whole;
      pen.beginPath();
      pen.moveTo(mark.x, mark.y);
      pen.arc(mark.x, mark.y, mark.radius, angle, (angle += sweep));
      pen.closePath();
      Object.assign(pen, { fillStyle: heat([0.35, 0.62, 0.48][index % 3]), strokeStyle: "#fff" }).fill();
      Object.assign(pen, { lineWidth: clamp(sweep * mark.radius * 0.15, 0.05, 1.5) }).stroke();
    });
    this.#disc(mark, mark.radius * 0.66, "#fff");
  }

  // The busiest first; a label that would cover another is left out until the user zooms in.
  #drawLabels(width, height) {
    const [run, pen, { places, shape }] = [this.run, this.#pen, this.#drawing];
    const size = clamp(this.room * 0.22, 11.5, 15);
    const few = places.length <= 26 && shape !== "map";
    const boxes = [];
    const weight = (place) => this.reach[place] + (this.owners.get(place) === this.hub ? 1e6 : 0);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", strokeStyle: "rgba(255,255,255,.9)", lineWidth: 3.5 });
    for (const place of [...places.keys()].sort((a, b) => weight(b) - weight(a))) {
      const [point, agent, reach] = [this.#points[place], this.owners.get(place), this.reach[place]];
      const important = run.agents[agent]?.role === "node" || this.residents[place].length > 0;
      const outside = point.x < 0 || point.y < 0 || point.x > width || point.y > height;
      if (outside || (this.room < 16 && !important) || (agent !== undefined && !run.states[agent])) continue;
      const lines = [shortened(places[place][0], 20)];
      if (agent !== undefined && (few || agent === this.hub)) lines.push(shortened(this.#caption(agent), 26));
      pen.font = `600 ${size}px ${FONT}`;
      const half = { x: Math.max(...lines.map((line) => pen.measureText(line).width)) / 2 + 2, y: lines.length * size * 0.58 };
      const inside = agent === this.hub || (agent === undefined && half.x <= this.junction + 1);
      const free = (box) =>
        box.x > half.x && box.x < width - half.x && box.y > half.y && box.y < height - half.y &&
        boxes.every((other) => Math.abs(other.x - box.x) > other.half.x + half.x || Math.abs(other.y - box.y) > other.half.y + half.y);
      const box = inside ? point : this.#sidesOf(point, reach + 2, half).find(free);
      if (!box) continue;
      boxes.push({ ...box, half });
      lines.forEach((line, row) => {
        const y = box.y + (row - (lines.length - 1) / 2) * size * 1.16 + 0.5;
        Object.assign(pen, { font: `${row ? 400 : 600} ${size}px ${FONT}`, fillStyle: row ? "#525c6b" : INK.text });
        if (!inside) pen.strokeText(line, box.x, y);
        pen.fillText(line, box.x, y);
      });
    }
  }

  // Where a label may go, best first: below on a map, otherwise away from the middle.
  #sidesOf({ x, y }, reach, half) {
    const shape = this.#drawing.shape;
    const towards = (a, b) => ({ x: x + a * (reach + half.x), y: y + b * (reach + half.y) });
    const sides = [towards(0, 1), towards(0, -1), towards(1, 0), towards(-1, 0)];
    if (shape === "map") return sides;
    const [a, b] = [x - this.middle.x, shape === "columns" ? 0 : y - this.middle.y];
    const length = Math.hypot(a, b) || 1;
    const outward = towards(clamp((1.3 * a) / length, -1, 1), clamp((1.3 * b) / length, -1, 1));
    return this.#drawing.places.length > 40 ? [outward] : [outward, ...sides];
  }

  #caption(agent) {
    const [state, { role, capacity }] = [this.run.states[agent], this.run.agents[agent]];
    if (role === "user") return state.holding;
    return capacity ? `${number(state.load, 3)} of ${number(capacity)}` : `load ${number(state.load)}`;
  }
}

function distanceToLine(x, y, { x: fromX, y: fromY, to }) {
  const [a, b] = [to.x - fromX, to.y - fromY];
  const along = clamp(((x - fromX) * a + (y - fromY) * b) / (a * a + b * b || 1), 0, 1);
  return Math.hypot(x - fromX - along * a, y - fromY - along * b);
}
