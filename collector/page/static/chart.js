// Plots the welfare against the deals made, beside the reference; or the gap, on a logarithmic scale.

const WELFARE_KINDS = { sum: "Welfare", geometric: "Welfare (geometric mean)", minimum: "Welfare (of the worst off)" };
const SMALLEST_GAP = 1e-9;

// About `count` round values within a range.
function ticks(low, high, count, least = 0) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const first = Math.ceil(low / step);
  return Array.from({ length: clamp(Math.floor(high / step) - first + 1, 0, 12) }, (_, i) => (first + i) * step);
}

class Chart {
  #svg = byId("chart");
  showsGap = false;

  constructor(run) {
    this.run = run;
  }

  // `ahead`: also show, faintly, what comes after the frame on show.
  draw(ahead) {
    const { run } = this;
    const logarithmic = this.showsGap && Boolean(run.reference?.value);
    const title = logarithmic ? `Distance from the ${run.reference.kind}` : WELFARE_KINDS[run.scene?.welfare ?? "sum"];
    setText(byId("chart-title"), title);
    setText(byId("scale"), logarithmic ? "Show welfare" : "Show gap");
    byId("scale").hidden = !run.reference?.value;
    this.#svg.replaceChildren();
    if (!run.frame) return;
    const height = (welfare) =>
      logarithmic && welfare !== null ? Math.log10(Math.max(Math.abs(run.gapOf(welfare)), SMALLEST_GAP)) : welfare;
    const curve = (frames) => frames.flatMap((frame) => frame.curve).map(([deals, welfare]) => [deals, height(welfare)]);
    const past = curve(run.frames.slice(0, run.cursor + 1));
    const whole = ahead ? curve(run.frames) : past;
    const target = logarithmic ? null : (run.reference?.value ?? null);
    const values = [...whole.map(([, value]) => value), target].filter((value) => value !== null);
    const { x, y, box } = this.#axes(values, Math.max(whole.at(-1)[0], 4), logarithmic);
    if (target !== null) {
      this.#add("line", { class: "reference", x1: box.left, x2: box.right, y1: y(target), y2: y(target) });
    }
    const path = (points) =>
      points
        .map(([deals, value], i) => {
          if (value === null) return "";
          return `${i && points[i - 1][1] !== null ? "L" : "M"}${x(deals).toFixed(1)} ${y(value).toFixed(1)}`;
        })
        .join("");
    if (ahead) this.#add("path", { class: "ahead", d: path(whole) });
    this.#add("path", { class: "welfare", d: path(past) });
    if (target !== null) {
      const label = `${run.reference.kind} ${number(target, 6)}`;
      this.#add("text", { class: "reference end", x: box.right, y: y(target) - 8 }, label);
    }
    const [deals, value] = past.at(-1);
    if (value !== null) this.#add("circle", { class: "now", cx: x(deals), cy: y(value), r: 4.5 });
    else this.#add("text", { class: "middle", x: (box.left + box.right) / 2, y: box.bottom / 2 }, "The welfare is not finite here.");
  }

  #axes(values, deals, logarithmic) {
    let [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
    const flat = high - low <= 1e-5 * Math.abs(high);
    const margin = flat ? Math.abs(high) * 0.05 || 1 : (high - low) * 0.04;
    [low, high] = logarithmic ? [Math.floor(low) - 0.2, Math.ceil(high) + 0.2] : [low - margin, high + margin];
    const levels = values.length ? ticks(low, high, 5, logarithmic ? 1 : 0) : [];
    const labels = levels.map((level) => (logarithmic ? percent(10 ** level) : number(level, 6)));
    const { width, height } = this.#svg.getBoundingClientRect();
    const left = 12 + 7.2 * Math.max(2, ...labels.map((label) => label.length));
    const box = { left, right: width - 14, top: 18, bottom: height - 22 };
    const x = (value) => box.left + ((box.right - box.left) * value) / deals;
    const y = (value) => box.bottom - ((box.bottom - box.top) * (value - low)) / (high - low);
    levels.forEach((level, i) => {
      this.#add("line", { class: "grid", x1: box.left, x2: box.right, y1: y(level), y2: y(level) });
      this.#add("text", { class: "end", x: box.left - 7, y: y(level) + 4 }, labels[i]);
    });
    for (const tick of ticks(0, deals, 7, 1).filter((tick) => x(tick) < box.right - 50)) {
      this.#add("text", { class: "middle", x: x(tick), y: height - 4 }, WHOLE.format(tick));
    }
    this.#add("text", { class: "end", x: box.right + 6, y: height - 4 }, "deals");
    return { x, y, box };
  }

  #add(tag, attributes, text = "") {
    const made = document.createElementNS(this.#svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.textContent = text;
    this.#svg.append(made);
  }
}
