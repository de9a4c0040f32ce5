// Writes names on the network, the busiest first. One that would cover another waits until the user zooms in.

const FONT = getComputedStyle(document.body).fontFamily;
const LINE_HEIGHT = 1.16;
const MOST_LABELLED_LINKS = 16;

class Labels {
  constructor(pen, run, geometry) {
    Object.assign(this, { pen, run, geometry });
  }

  draw() {
    const { pen, geometry } = this;
    const { marks, owners, reach, hub } = geometry;
    this.size = clamp(geometry.room * 0.2, 11.5, 16);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", strokeStyle: "#ffffffe6", lineWidth: 3.5 });
    const discs = [...owners.values()].filter((agent) => agent !== hub).map((agent) => marks.get(agent));
    this.taken = discs.map(({ x, y, radius }) => ({ x, y, half: { x: radius * 0.8, y: radius * 0.8 } }));
    // The discs that have a name inside.
    this.filled = [];
    for (const place of [...reach.keys()].sort((a, b) => reach[b] - reach[a])) this.#labelPlace(place);
    if (geometry.spans.length <= MOST_LABELLED_LINKS) for (const [agent] of geometry.spans) this.#labelLink(agent);
  }

  #labelPlace(place) {
    const { run, geometry } = this;
    const { places, shape } = geometry.drawing;
    const [point, agent] = [geometry.points[place], geometry.owners.get(place)];
    const role = run.agents[agent]?.role;
    const important = role === "node" || geometry.residents[place].length > 0;
    const outside = point.x < 0 || point.y < 0 || point.x > geometry.width || point.y > geometry.height;
    if (outside || (geometry.room < 16 && !important) || (role && !run.states[agent])) return;
    const name = shortened(places[place][0], 20);
    const caption = role && geometry.few && shape !== "map" ? this.#caption(agent) : "";
    if (agent === geometry.hub) {
      const size = clamp(geometry.scale * 0.058, 11, 22);
      return this.#write(point, [shortened(name, 12), this.#caption(agent)], size, INK.text);
    }
    const radius = role ? geometry.marks.get(agent).radius : geometry.junction;
    const solid = role === "user" && holdsSomething(run.states[agent]) && !run.isGone(agent);
    if ((!role || (solid && !caption)) && this.#half([name], this.size).x <= radius) {
      const covered = this.filled.some(({ x, y }) => Math.hypot(x - point.x, y - point.y) < this.size * 1.3);
      this.filled.push(point);
      if (!covered) return this.#write(point, [name], this.size, solid ? "#fff" : INK.text);
    }
    const lines = caption ? [name, caption] : [name];
    const half = this.#half(lines, this.size);
    this.#writeWhereFree(lines, half, this.#sidesOf(point, geometry.reach[place] + 2, half));
  }

  #labelLink(agent) {
    const mark = this.geometry.marks.get(agent);
    if (!this.run.states[agent]) return;
    const lines = [shortened(this.run.agents[agent].name, 20), this.#caption(agent)];
    const half = this.#half(lines, this.size);
    const [a, b] = [mark.to.x - mark.x, mark.to.y - mark.y];
    const [x, y] = [-b, a].map((value) => value / (Math.hypot(a, b) || 1));
    const away = mark.width + 6 + Math.abs(x) * half.x + Math.abs(y) * half.y;
    const spots = [0.5, 0.3, 0.7].map((along) => ({ x: mark.x + a * along + x * away, y: mark.y + b * along + y * away }));
    this.#writeWhereFree(lines, half, spots);
  }

  #caption(agent) {
    const [state, actor] = [this.run.states[agent], this.run.agents[agent]];
    if (actor.role === "user") return inOrder(shortened(state.holding, 30));
    const capacity = this.run.capacityOf(state.agent);
    return capacity ? `${number(state.load)} of ${number(capacity)}` : `load ${number(state.load)}`;
  }

  // Where a label may go, best first: below on a map, otherwise away from the middle.
  #sidesOf({ x, y }, reach, half) {
    const { drawing, middle, few } = this.geometry;
    const towards = ([a, b]) => ({ x: x + a * (reach + half.x), y: y + b * (reach + half.y) });
    const sides = [[0, 1], [0, -1], [1, 0], [-1, 0], [0.8, 0.8], [-0.8, 0.8], [0.8, -0.8], [-0.8, -0.8]];
    if (drawing.shape === "map") return sides.map(towards);
    const outward = [x - middle.x, drawing.shape === "columns" ? 0 : y - middle.y];
    const first = outward.map((value) => clamp((1.3 * value) / (Math.hypot(...outward) || 1), -1, 1));
    return [first, ...(drawing.round && !few ? [] : sides)].map(towards);
  }

  #half(lines, size) {
    this.pen.font = `600 ${size}px ${FONT}`;
    const widths = lines.map((line) => this.pen.measureText(line).width);
    return { x: Math.max(...widths) / 2 + 2, y: (lines.length * size * LINE_HEIGHT) / 2 };
  }

  #writeWhereFree(lines, half, spots) {
    const { width, height } = this.geometry;
    const within = ({ x, y }) => x > half.x && x < width - half.x && y > half.y && y < height - half.y;
    const apart = (spot, other) =>
      Math.abs(other.x - spot.x) > other.half.x + half.x || Math.abs(other.y - spot.y) > other.half.y + half.y;
    const free = spots.find((spot) => within(spot) && this.taken.every((other) => apart(spot, other)));
    if (!free) return;
    this.taken.push({ ...free, half });
    this.#write(free, lines, this.size, INK.text, true);
  }

  #write({ x, y }, lines, size, colour, halo = false) {
    lines.forEach((line, row) => {
      const level = y + (row - (lines.length - 1) / 2) * size * LINE_HEIGHT + 0.5;
      Object.assign(this.pen, { font: `${row ? 400 : 600} ${size}px ${FONT}`, fillStyle: row ? INK.soft : colour });
      if (halo) this.pen.strokeText(line, x, level);
      this.pen.fillText(line, x, level);
    });
  }
}
