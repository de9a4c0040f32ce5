// Plots the welfare against the deals made, beside the reference; or the gap, on a logarithmic scale.
// The last few epochs of a standing market stand side by side, each as wide as the others.

const WELFARE_KINDS = {
  sum: "Welfare",
  geometric: "Welfare (geometric mean)",
  minimum: "Welfare (of the worst off)",
  satisfaction: "Satisfaction (1 if all wants are met)",
};
const MOST_EPOCHS = 6;
const SERVED_STRIP = 0.4;
const SMALLEST_GAP = 1e-9;

// About `count` round values within a range.
function ticks(low, high, count, least = 0) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const first = Math.ceil(low / step);
  return Array.from({ length: clamp(Math.floor(high / step) - first + 1, 0, 12) }, (_, i) => (first + i) * step);
}

// The mean of those served falls when one more is served with little, although that comes before any mean.
// So these stretches of frames, each up to the deal that serves its last, show the number served instead.
function servingSpans(frames) {
  const spans = [];
  for (let end = frames.length - 1; end > 0; end--) {
    if (frames[end].served <= frames[end - 1].served || frames[end].unserved >= frames[end - 1].unserved) continue;
    let start = end - 1;
    while (start > 0 && frames[start - 1].unserved > frames[end].unserved) start--;
    spans.push(frames.slice(start, end + 1));
    end = start + 1;
  }
  return spans;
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
    const bands = this.#epochs(ahead, logarithmic ? 1 : MOST_EPOCHS).map((frames) => {
      const spans = servingSpans(frames);
      const serving = (deals) => spans.some((span) => span[0].curve[0][0] <= deals && deals < span.at(-1).deals);
      const curve = (some) => some.flatMap((frame) => frame.curve).map(([deals, welfare]) => [deals, serving(deals) ? null : height(welfare)]);
      return { epoch: frames[0].epoch, spans, past: curve(frames.filter(({ number }) => number <= run.frame.number)), whole: curve(frames) };
    });
    const target = logarithmic ? null : (run.reference?.value ?? null);
    const values = [...bands.flatMap(({ whole }) => whole.map(([, value]) => value)), target].filter((value) => value !== null);
    const { y, box } = this.#axes(values, logarithmic, bands.some(({ spans }) => spans.length));
    const width = (box.right - box.left) / bands.length;
    let end = null;
    bands.forEach(({ epoch, spans, past, whole }, i) => {
      const [left, first] = [box.left + i * width, whole[0][0]];
      const deals = whole.at(-1)[0] - first;
      const marked = bands.length > 1 || epoch > 0;
      const x = (value) => left + (width * (value - first)) / Math.max(deals, marked ? 1 : 4);
      if (marked) this.#markEpoch(epoch, left, width, box);
      else this.#markDeals(first, first + Math.max(deals, 4), x, box);
      for (const span of spans) this.#drawServing(span, x, box);
      if (target !== null && i === bands.length - 1) {
        this.#add("line", { class: "reference", x1: left, x2: box.right, y1: y(target), y2: y(target) });
      }
      // An epoch without a deal is a level line.
      const drawn = (points) => (marked && !deals ? [...points, [first + 1, points[0][1]]] : points);
      const path = (points) =>
        drawn(points)
          .map(([at, value], j, all) => {
            if (value === null) return "";
            return `${j && all[j - 1][1] !== null ? "L" : "M"}${x(at).toFixed(1)} ${y(value).toFixed(1)}`;
          })
          .join("");
      if (end && end[1] !== null && past[0][1] !== null) {
        this.#add("line", { class: "jump", x1: left, x2: left, y1: y(end[1]), y2: y(past[0][1]) });
      }
      if (ahead) this.#add("path", { class: "ahead", d: path(whole) });
      this.#add("path", { class: "welfare", d: path(past) });
      end = [x(drawn(past).at(-1)[0]), past.at(-1)[1]];
    });
    if (target !== null) {
      const label = `${run.reference.kind} ${number(target, 6)}`;
      this.#add("text", { class: "reference end", x: box.right, y: y(target) - 8 }, label);
    }
    if (end[1] !== null) this.#add("circle", { class: "now", cx: end[0], cy: y(end[1]), r: 4.5 });
    else if (run.frame.welfare === null) {
      this.#add("text", { class: "middle", x: (box.left + box.right) / 2, y: box.bottom / 2 }, "The welfare is not finite here.");
    }
  }

  // Steps from nobody served, at the bottom of the strip, to everybody, at its top.
  #drawServing(span, x, box) {
    const [first, last] = [span[0], span.at(-1)];
    const level = ({ served, unserved }) => (box.bottom - ((box.bottom - box.floor) * served) / (served + unserved)).toFixed(1);
    const left = x(first.curve[0][0]);
    const steps = span.map((frame) => `H${x(frame.deals).toFixed(1)}V${level(frame)}`).join("");
    this.#add("path", { class: "served", d: `M${left} ${box.bottom}V${level(first)}${steps}V${box.bottom}` });
    const label = `served: ${first.served} → ${last.served} of ${last.served + last.unserved}`;
    const side = left > box.right - 7 * label.length ? { class: "served end", x: box.right } : { class: "served", x: left + 5 };
    this.#add("text", { ...side, y: box.floor + 8 }, label);
  }

  // The frames of the epoch on show and of some before it. A run that ends is one epoch.
  #epochs(ahead, most) {
    const { frames, cursor, frame } = this.run;
    const epochs = [];
    for (const one of ahead ? frames.filter(({ since }) => since <= frame.since) : frames.slice(0, cursor + 1)) {
      if (one.opens) epochs.push([]);
      epochs.at(-1).push(one);
    }
    return epochs.slice(-most);
  }

  #markEpoch(epoch, left, width, box) {
    const label = `epoch ${WHOLE.format(epoch)}`;
    this.#add("line", { class: "epoch", x1: left, x2: left, y1: box.top - 8, y2: box.bottom + 6 });
    this.#add("text", { class: "middle", x: left + width / 2, y: box.bottom + 18 }, label.length * 7 < width ? label : epoch);
  }

  #markDeals(first, last, x, box) {
    for (const tick of ticks(first, last, 7, 1).filter((tick) => x(tick) < box.right - 50)) {
      this.#add("text", { class: "middle", x: x(tick), y: box.bottom + 18 }, WHOLE.format(tick));
    }
    this.#add("text", { class: "end", x: box.right + 6, y: box.bottom + 18 }, "deals");
  }

  // With `serving`, the number served gets a strip of its own below the scale.
  #axes(values, logarithmic, serving) {
    let [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
    const flat = high - low <= 1e-5 * Math.abs(high);
    const margin = flat ? Math.abs(high) * 0.05 || 1 : (high - low) * 0.04;
    [low, high] = logarithmic ? [Math.floor(low) - 0.2, Math.ceil(high) + 0.2] : [low - margin, high + margin];
    const levels = values.length ? ticks(low, high, serving ? 3 : 5, logarithmic ? 1 : 0) : [];
    const labels = levels.map((level) => (logarithmic ? percent(10 ** level) : number(level, 6)));
    const { width, height } = this.#svg.getBoundingClientRect();
    const left = 12 + 7.2 * Math.max(2, ...labels.map((label) => label.length));
    const box = { left, right: width - 14, top: 18, bottom: height - 22 };
    box.floor = box.bottom - (serving ? SERVED_STRIP : 0) * (box.bottom - box.top);
    const y = (value) => box.floor - ((box.floor - box.top) * (value - low)) / (high - low);
    levels.forEach((level, i) => {
      this.#add("line", { class: "grid", x1: box.left, x2: box.right, y1: y(level), y2: y(level) });
      this.#add("text", { class: "end", x: box.left - 7, y: y(level) + 4 }, labels[i]);
    });
    return { y, box };
  }

  #add(tag, attributes, text = "") {
    const made = document.createElementNS(this.#svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.textContent = text;
    this.#svg.append(made);
  }
}
