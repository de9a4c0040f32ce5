// Reads typed numbers, and turns them into a change of a party's entry.

// With a decimal point or comma; NaN for anything else.
function typedNumber(text) {
  const plain = text.trim().replace(",", ".").replace("−", "-");
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(plain) && Number.isFinite(+plain) ? +plain : NaN;
}

// A figure can be large, so 1,200 might mean either of two numbers.
const typedFigure = (text) => (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text.trim()) ? NaN : typedNumber(text));

// As the market names a place in a refusal.
const placeOf = (path) => path.map((key, i) => (typeof key === "number" ? `[${key}]` : i ? `.${key}` : key)).join("");

// The market replaces whole keys, so a nested number goes with all that stands beside it. Null takes one away.
function patchOf(entry, numbers) {
  const patch = Object.create(null);
  for (const [path, value] of numbers) {
    patch[path[0]] ??= structuredClone(entry[path[0]]);
    const holder = path.slice(0, -1).reduce((inner, key) => inner[key], patch);
    if (value !== null || path.length === 1 || Array.isArray(holder)) holder[path.at(-1)] = value;
    else delete holder[path.at(-1)];
  }
  return patch;
}
