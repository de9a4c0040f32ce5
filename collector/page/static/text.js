// Numbers and names as text. Nothing on the page is ever parsed as HTML.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const PRECISE = new Map(
  [3, 4, 6].map((digits) => [digits, new Intl.NumberFormat("en", { maximumSignificantDigits: digits })]),
);

function number(value, digits = 4) {
  if (value === null || value === undefined || !Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size < 1e-12) return "0";
  let text = PRECISE.get(digits).format(value);
  if (size < 1e-4 || size >= 1e12) text = value.toExponential(Math.min(digits - 1, 2));
  else if (size >= 10 ** digits) text = WHOLE.format(value);
  return text.replaceAll("-", "−");
}

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

// At most eight characters, for a narrow column.
function brief(value) {
  const size = Math.abs(value ?? 0);
  if (size >= 1e6 && size < 1e12) return COMPACT.format(value).replace("-", "−");
  if (size >= 1e-12 && size < 1e-3) return value.toExponential(1).replaceAll("-", "−");
  return number(value, size < 0.1 ? 3 : 4);
}

const percent = (fraction) => (fraction === null ? "–" : `${number(100 * fraction, 3)}%`);
const counted = (count, noun) => `${WHOLE.format(count)} ${noun}${count === 1 ? "" : "s"}`;

// Control codes are spelled out, as in the terminal, so that a name cannot reorder the text around it.
function visible(text) {
  const controls = /[\u0000-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;
  return text.replace(controls, (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function shortened(text, most) {
  const letters = [...visible(text)];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : letters.join("");
}

// Between two right-to-left names an arrow would point from the second to the first.
function inOrder(path) {
  return /[\u0590-\u08ff\ufb1d-\ufefc]/.test(path) ? path.replaceAll(" → ", "\u200e → \u200e") : path;
}

function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// A name within a sentence; right-to-left ones keep to their place.
const named = (name, most = 28) => element("bdi", "", shortened(name, most));

const separated = (items, separator = ", ") => items.flatMap((item, i) => (i ? [separator, item] : [item]));

function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}
