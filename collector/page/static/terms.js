// The organiser's form, to and from the terms of a round.

const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);

// A name, and the whole numbers after it. A tab parts them too, as in a paste from a spreadsheet.
function parted(line, most) {
  const numbers = [];
  for (let found; numbers.length < most && (found = line.match(/^(.*\S)\s*[;\t]\s*(\d+|-)$/)); line = found[1]) {
    numbers.unshift(found[2] === "-" ? null : +found[2]);
  }
  return [line, ...numbers];
}

// What the form has no field for is carried over from `before`. Throws what is wrong.
function termsOf(form, before) {
  const count = (text, otherwise) => {
    if (!/^\d*$/.test(text.trim())) throw new Error(`In the limits, “${text}” is not a whole number.`);
    return text.trim() ? +text : otherwise;
  };
  const goods = lines(form.goods).map((line) => parted(line, 1));
  const names = new Set(goods.map(([good]) => good));
  const rivals = (lists = []) => lists.map((list) => list.filter((good) => names.has(good))).filter((list) => list.length > 1);
  const users = lines(form.people).map((line) => {
    const [name, ...load] = parted(line, 2);
    if (load.length === 1) throw new Error(`“${line}”: give both the fewest and the most things, as in “${name}; 0; 3”.`);
    const [least, most] = load.length ? load : [count(form.least, 0), count(form.most, null)];
    const { weight, exclusive } = before.users.find((user) => user.name === name) ?? {};
    return { name, min_goods: least ?? 0, max_goods: most, conflicts: [], weight, exclusive: rivals(exclusive) };
  });
  for (const line of lines(form.conflicts)) {
    const rest = ({ name }) => line.startsWith(name) && line.slice(name.length).match(/^\s*[;\t]\s*(.*)$/)?.[1];
    const user = users.find((one) => names.has(rest(one)));
    if (!user) throw new Error(`“${line}” is not one of the people, a semicolon, and one of the things.`);
    user.conflicts.push(rest(user));
  }
  const copies = goods.map(([good, own]) => [good, own ?? count(form.copies, 1)]).filter(([, copies]) => copies !== 1);
  if (copies.some(([, number]) => !number)) throw new Error("Each thing must be there for at least one person.");
  return {
    title: form.heading.trim(),
    way: form.way,
    goods: goods.map(([good]) => good),
    copies: Object.fromEntries(copies),
    exclusive: rivals(before.exclusive),
    leftovers: Boolean(form.leftovers),
    users,
  };
}

// A limit that all share goes into its own field.
function formOf({ title, way, goods, copies, leftovers, users }) {
  const shared = (values, otherwise) => (new Set(values).size === 1 ? values[0] : otherwise);
  const counts = goods.map((good) => (Object.hasOwn(copies, good) ? copies[good] : 1));
  const each = shared(counts, 1);
  const [least, most] = [shared(users.map((user) => user.min_goods), 0), shared(users.map((user) => user.max_goods), null)];
  const person = ({ name, min_goods: low, max_goods: high }) =>
    low === least && high === most && parted(name, 1).length === 1 ? name : `${name}; ${low}; ${high ?? "-"}`;
  return {
    heading: title,
    way,
    goods: goods.map((good, i) => (counts[i] === each && parted(good, 1).length === 1 ? good : `${good}; ${counts[i]}`)).join("\n"),
    people: users.map(person).join("\n"),
    copies: each === 1 ? "" : each,
    least: least || "",
    most: most ?? "",
    leftovers,
    conflicts: users.flatMap(({ name, conflicts }) => conflicts.map((good) => `${name}; ${good}`)).join("\n"),
  };
}

// A refusal names the keys of a scenario, and this form has other words for them.
function inFormWords(error) {
  const words = [
    [/allow unplaced copies with `[^`]*`/, "tick “Things or places may be left over”"],
    [/^goods(\[\d+\])?:/, "The things:"],
    [/^users(\[\d+\])?(\.name)?:/, "The people:"],
    [/\bmax_goods\b/g, "the most things for a person"],
    [/\bmin_goods\b/g, "the fewest things for a person"],
    [/\b(lower|raise) copies\b/, "$1 how many people get each thing"],
  ];
  return words.reduce((text, [key, plain]) => text.replace(key, plain), error).replace(/^./, (first) => first.toUpperCase());
}
