// Paints the network on a canvas: loads, holdings, health, and the deals as they are made.

const INK = {
  text: "#1c2430", soft: "#596373", grey: "#8a94a3", faint: "#c9d0da",
  user: "#2166b5", flow: "#9db6d4", deal: "#b012b8", ill: "#c21d1d",
};
const HEAT = [[253, 236, 196], [250, 190, 88], [235, 120, 40], [186, 56, 24]];
const FLASH_MS = 1100;
const MOST_FLASHES = 8;
// Marking more parties of one deal, or drawing more spokes, would fill the picture and say nothing.
const MOST_MARKED = 64;
const MOST_SPOKES = 120;

function heat(fraction) {
  const place = clamp(fraction || 0, 0, 1) * (HEAT.length - 1);
  const low = Math.min(Math.floor(place), HEAT.length - 2);
  return `rgb(${HEAT[low].map((value, i) => Math.round(value + (HEAT[low + 1][i] - value) * (place - low)))})`;
}

const holdsSomething = (state) => state.load > 0 || !["", "0"].includes(state.holding);

class Graph {
  #canvas = byId("graph");
  #pen = this.#canvas.getContext("2d");
  #flashes = [];

  constructor(run) {
    this.run = run;
    this.geometry = new Geometry(run);
    this.labels = new Labels(this.#pen, run, this.geometry);
  }

  get animating() {
    return this.#flashes.length > 0;
  }

  flash(index, now) {
    const rows = this.run.dealAt(index);
    if (rows) this.#flashes = [...this.#flashes.slice(1 - MOST_FLASHES), { rows, since: now, scene: this.run.scene }];
  }

  draw(now, focus, present) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const { run, geometry } = this;
    const ratio = window.devicePixelRatio || 1;
    Object.assign(this.#canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
    this.#flashes = this.#flashes.filter(({ since, scene }) => now - since < FLASH_MS && scene === run.scene);
    if (!run.frame) return geometry.marks.clear();
    Object.assign(this.#pen, { lineCap: "round", lineJoin: "round" }).scale(ratio, ratio);
    geometry.arrange(width, height);
    const deals = this.#flashes.map(({ rows, since }) => [rows, clamp((now - since) / FLASH_MS, 0, 1)]);
    const latest = run.atLatest && (run.over || run.status.state === "settled") ? null : run.dealAt(run.cursor);
    if (latest) deals.push([latest, 0]);
    if (geometry.drawing.shape === "map") this.#drawRoads();
    else this.#drawTies();
    for (const [rows, age] of deals) this.#drawDealLines(rows, age);
    if (geometry.marks.has(focus)) this.#drawFocus(focus);
    this.#drawJunctions();
    this.#drawAgents();
    for (const [rows, age] of deals) this.#ringParties(rows, age);
    this.#drawHealth(present);
    this.#ring(focus, 3, INK.text, 2);
    this.labels.draw();
  }

  // What each kind of mark means in this run, as [class of swatch, words].
  legend() {
    const { shape, spans, ties, surveyed } = this.run.scene.drawing;
    const tint = Object.keys(this.run.frames.at(-1)?.capacities ?? {}).length ? ", darker is fuller" : "";
    const nodes = ["node", `node: area is load${tint}`];
    const users = ["user", "user: area is what it holds"];
    const idle = ["idle", "user with nothing"];
    const neighbours = ties ? ["tie", "neighbours"] : ["none", "neighbours are too many to draw"];
    const carriers = Object.keys(spans).length ? [["link", `link: width is load${tint}`]] : [nodes, ["use", "traffic"]];
    const entries = {
      map: [...carriers, ["user", "user, at its source"], idle],
      hub: [["share", "how the node is shared"], users, idle],
      contacts: [["user", "agent: area is utility"], neighbours, ["use", "last partners"]],
    }[shape] ?? [nodes, users, neighbours, ["use", "in use"]];
    entries.push(["deal", "latest deal"]);
    return shape === "map" && !surveyed ? [...entries, ["none", "(not to scale)"]] : entries;
  }

  #stroke(lines, colour, width, opacity = 1) {
    const pen = Object.assign(this.#pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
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

  #ring(agent, distance, colour, width) {
    const mark = this.geometry.marks.get(agent);
    if (mark?.to) this.#stroke([[mark, mark.to]], colour, Math.max(mark.width, 3));
    else if (mark) this.#disc(mark, mark.radius + distance, null, colour, width);
  }

  #fullness(agent) {
    const [{ peaks }, capacity] = [this.geometry, this.run.capacityOf(agent)];
    return part(this.run.states[agent]?.load, capacity ? capacity * peaks.fullness : peaks.node);
  }

  #drawRoads() {
    const { run, geometry } = this;
    const { points, spans, marks, room } = geometry;
    const between = (ends) => ends.map((place) => points[place]);
    if (!spans.length) this.#stroke(geometry.drawing.edges.map(between), INK.faint, 1.2);
    const flows = new Map();
    for (const state of run.present()) {
      const stops = geometry.stops(state);
      for (let i = 1; i < stops.length; i++) {
        const key = String([stops[i - 1], stops[i]].sort());
        flows.set(key, (flows.get(key) ?? 0) + state.load);
      }
    }
    for (const [key, flow] of flows) {
      const width = 1.2 + clamp(room * 0.2, 3, 16) * part(flow, geometry.peaks.node);
      this.#stroke([between(key.split(","))], INK.flow, width);
    }
    for (const [agent] of spans) {
      const mark = marks.get(agent);
      const busy = run.states[agent]?.load > 0 && !run.isGone(agent);
      const colour = busy ? heat(0.25 + 0.75 * this.#fullness(agent)) : INK.faint;
      this.#stroke([[mark, mark.to]], colour, mark.width);
      if (room > 90) this.#drawArrowhead(mark, colour);
    }
  }

  #drawArrowhead({ x, y, to, width }, colour) {
    const [pen, size] = [this.#pen, 5 + width * 0.8];
    pen.save();
    pen.translate(x + 0.68 * (to.x - x), y + 0.68 * (to.y - y));
    pen.rotate(Math.atan2(to.y - y, to.x - x));
    pen.fillStyle = colour;
    pen.fill(new Path2D(`M${size} 0L${-size} ${size}V${-size}Z`));
    pen.restore();
  }

  #drawJunctions() {
    const { points, owners, junction } = this.geometry;
    points.forEach((point, place) => {
      if (!owners.has(place)) this.#disc(point, junction, junction > 3 ? "#fff" : INK.grey, INK.grey);
    });
  }

  #drawTies() {
    const { geometry } = this;
    const { marks, hub, drawing, room } = geometry;
    const ties = (drawing.ties ?? []).map((pair) => pair.map((agent) => marks.get(agent)));
    const legible = (spokes) => hub === null || spokes.length <= MOST_SPOKES;
    if (legible(ties)) this.#stroke(ties, INK.faint, 1, clamp(14 / Math.sqrt(ties.length), 0.12, 1));
    const served = this.run.present().filter((state) => state.uses.length);
    const lines = served.reduce((count, state) => count + state.uses.length, 0);
    const opacity = clamp(2.6 / Math.sqrt(lines), 0.08, 0.45);
    for (const state of legible(served) ? served : []) {
      const weight = drawing.shape === "contacts" ? 0.25 : part(state.load, geometry.peaks.user);
      this.#stroke(geometry.route(state), INK.user, 0.6 + clamp(room * 0.16, 1, 10) * weight, opacity);
    }
  }

  #drawDealLines(rows, age) {
    if (rows.length > MOST_MARKED || (this.geometry.hub !== null && rows.length > 3)) return;
    const lines = rows.flatMap((row) => this.geometry.route(row));
    if (age === 0) this.#stroke(lines, "#fff", 5.5, 0.8);
    this.#stroke(lines, INK.deal, 3, 1 - age);
  }

  #ringParties(rows, age) {
    const { marks, hub } = this.geometry;
    const crowd = rows.length > (hub === null ? MOST_MARKED : 3);
    this.#pen.globalAlpha = 1 - age;
    for (const { agent } of crowd ? rows.filter((row) => row.agent === hub) : rows) {
      if (!marks.get(agent)?.to) this.#ring(agent, 2 + 9 * age, INK.deal, 2);
    }
    this.#pen.globalAlpha = 1;
  }

  #drawFocus(focus) {
    const { run, geometry } = this;
    const ties = (geometry.drawing.ties ?? []).filter((pair) => pair.includes(focus));
    const lines = ties.map((pair) => pair.map((agent) => middleOf(geometry.marks.get(agent))));
    this.#pen.setLineDash([2, 4]);
    this.#stroke(lines, INK.text, 1, clamp(3 / Math.sqrt(ties.length), 0.15, 0.6));
    this.#pen.setLineDash([]);
    if (run.states[focus]) this.#stroke(geometry.route(run.states[focus]), INK.text, 3.5);
  }

  #drawAgents() {
    const { run, geometry } = this;
    for (const [agent, mark] of geometry.marks) {
      const [state, { radius }] = [run.states[agent], mark];
      if (mark.to || !state) continue;
      if (run.isGone(agent)) this.#disc(mark, radius, "#e4e7ec");
      else if (agent === geometry.hub) this.#drawShares(agent, mark);
      else if (run.agents[agent].role === "node") this.#disc(mark, radius, heat(this.#fullness(agent)), "#7a4a1c");
      else if (holdsSomething(state)) this.#disc(mark, radius, INK.user, radius > 6 && "#fff");
      else this.#disc(mark, Math.max(radius - 0.4, 1), "#fff", INK.grey, radius > 2.5 ? 1.2 : 0.8);
    }
  }

  // A ring for silence, a cross for those who are gone.
  #drawHealth(present) {
    for (const [agent, mark] of this.geometry.marks) {
      const health = this.run.health(agent, present);
      if (health === "silent") this.#ring(agent, 3, INK.ill, 2.5);
      if (!this.run.isGone(agent)) continue;
      const [{ x, y }, arm] = [middleOf(mark), clamp((mark.radius ?? 0) * 0.7, 4, 10)];
      const cross = [-arm, arm].map((rise) => [{ x: x - arm, y: y - rise }, { x: x + arm, y: y + rise }]);
      this.#stroke(cross, health === "dropped" ? INK.ill : INK.grey, 2);
    }
  }

  #drawShares(hub, mark) {
    const [run, pen] = [this.run, this.#pen];
    const held = run.present().filter((state) => state.agent !== hub && state.load > 0);
    const whole = Math.max(run.capacityOf(hub) ?? 0, held.reduce((sum, state) => sum + state.load, 0));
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
    this.#disc(mark, mark.radius * 0.68, "#fff");
  }
}
