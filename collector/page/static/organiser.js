// The organiser's page of a sealed round: setting it up, the people's links, closing it, and the result.

const STEPS = ["setup", "round"];
const PHASES = { open: "The round is open", closed: "Dividing…", done: "The result is ready", failed: "No division was reached" };
const form = byId("terms");
let state;
// Each person's row, with what it was drawn from.
let rows = new Map();

token = location.hash.slice(1);
try {
  if (token) sessionStorage.setItem("token", token);
  token = sessionStorage.getItem("token") ?? "";
  history.replaceState(null, "", location.pathname);
} catch {
  // The browser keeps nothing for this site, so the token stays in the address.
}
addEventListener("hashchange", () => location.reload());

const typed = () => Object.fromEntries(new FormData(form));

function openForm() {
  const given = draft.read() ?? formOf(state.terms);
  for (const [name, value] of Object.entries(given)) form.elements[name].value = name === "leftovers" ? "on" : value;
  form.elements.leftovers.checked = Boolean(given.leftovers);
  byId("limits").open = ["copies", "least", "most", "leftovers", "conflicts"].some((name) => given[name]);
  const { exclusive, users } = state.terms;
  const carried = exclusive.length || users.some((user) => user.weight !== 1 || user.exclusive.length);
  setText(byId("carried"), carried ? "The weights and exclusions of your file apply too." : "");
  byId("cancel").hidden = state.phase === "draft";
  setText(byId("open"), state.phase === "draft" ? "Open the round" : "Save the changes");
  tell("refusal", "");
  turnTo("setup", STEPS);
}

function show(news) {
  state = news;
  const { phase, asked, answers, reopenings } = state;
  document.title = visible(state.terms.title || "Divide things fairly");
  setText(byId("title"), document.title);
  setText(byId("phase"), PHASES[phase] ?? "");
  setText(byId("count"), `${answers} of ${people(asked)} ${phase !== "open" ? "" : answers === 1 ? "has " : "have "}answered.`);
  Object.assign(byId("progress"), { max: asked || 1, value: answers, hidden: phase !== "open" });
  const next = {
    open: reopenings ? "People can change their wishes until you close it." : "Send each person their own link. The round closes by itself when all have answered.",
    done: "Each person's link now shows their share, and how fair it is by their own wishes.",
    failed: "All answers are kept. The server's log gives the cause.",
  };
  setText(byId("next"), next[phase] ?? "");
  const shown = { open: ["close", "amend"], done: ["xlsx", "csv", "reopen"], failed: ["close", "reopen"] }[phase] ?? [];
  for (const id of ["xlsx", "csv", "close", "reopen", "amend"]) byId(id).hidden = !shown.includes(id);
  setText(byId("close"), phase === "failed" ? "Try again" : "Close the round now");
  setText(byId("list-title"), phase === "done" ? "Who gets what" : "People and their links");
  drawPeople();
  if (phase !== "draft" && !(phase === "open" && (draft.read() || !byId("setup").hidden))) turnTo("round", STEPS);
  else if (byId("setup").hidden) openForm();
}

function drawPeople() {
  const before = rows;
  rows = new Map();
  for (const person of state.people) {
    const [key, old] = [JSON.stringify(person), before.get(person.name)];
    rows.set(person.name, old?.key === key ? old : { key, ...personRow(person, old?.row.querySelector("details").open) });
  }
  // Rows that are the same stay in place, and keep the focus.
  const wanted = [...rows.values()].map(({ row }) => row);
  for (const row of [...byId("people").children]) if (!wanted.includes(row)) row.remove();
  wanted.forEach((row, i) => byId("people").children[i] === row || byId("people").insertBefore(row, byId("people").children[i] ?? null));
  const linked = state.people.filter((person) => person.token);
  byId("all-links").value = linked.map((person) => `${visible(person.name)}\t${linkTo(HERE, person.token)}`).join("\n");
  byId("all").hidden = !linked.length;
  byId("local").hidden = !linked.length || !/^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
}

function personRow({ name, answered, token: key, allocation }, open = false) {
  const [who, link] = [visible(name), key && linkTo(HERE, key)];
  const image = make("img", { className: "code", alt: `QR code of the link for ${who}`, hidden: true });
  const field = make("input", { readOnly: true, value: link, ariaLabel: `Link for ${who}`, onfocus: () => field.select() });
  const said = make("p", { role: "status", className: "good" });
  const copy = async () => {
    field.select();
    try {
      await navigator.clipboard.writeText(link);
      setText(said, "Copied.");
    } catch {
      setText(said, document.execCommand("copy") ? "Copied." : "The link is selected; copy it from there.");
    }
  };
  const replace = async () => {
    const kept = answered ? " Their wishes still count, but the new link will not show them, or how fair the share is." : "";
    if (!confirm(`The old link of ${who} will stop working.${kept}`)) return;
    await act(`api/tokens/${encodeURIComponent(name)}`);
    rows.get(name)?.row.querySelector("summary").focus();
  };
  const buttons = element("div", "buttons", key ? button("Copy link", copy, `Copy link for ${who}`) : "", button("Replace link", replace, `Replace link for ${who}`));
  const parts = key ? [image, field, buttons, said] : [element("p", "soft", "The link is not shown, since it opens this person's wishes."), buttons];
  const news = allocation ? (allocation.length ? listed(allocation) : ["nothing"]) : [answered ? "✓ answered" : "not answered · link and QR code"];
  const summary = element("summary", "", whole(name), element("small", answered && !allocation ? "good" : "", ...news));
  const details = make("details", { open }, summary, ...parts);
  const unfold = async () => {
    details.open = true;
    if (!key || image.src) return;
    const { status, body } = await ask("POST", "api/qr", { link });
    if (status === 200) await Object.assign(image, { src: body.image, hidden: false }).decode();
  };
  details.ontoggle = () => details.open && unfold();
  return { row: element("li", "", details), unfold: key ? unfold : () => {} };
}

async function act(address) {
  const { status, body } = await ask("POST", address);
  tell("trouble", status === 200 ? "" : body.error);
  await look();
}

form.oninput = () => draft.keep(typed());
form.onsubmit = async (event) => {
  event.preventDefault();
  let terms;
  try {
    terms = termsOf(typed(), state.terms);
  } catch (error) {
    return tell("refusal", error.message);
  }
  let { status, body } = await ask("PUT", "api/round", terms);
  if (body.error?.startsWith("erase: ")) {
    if (!confirm(`${inFormWords(body.error.slice(7))}. Go on?`)) return;
    ({ status, body } = await ask("PUT", "api/round?erase=true", terms));
  }
  if (status !== 200) return tell("refusal", inFormWords(body.error));
  byId("cancel").onclick();
  show(body);
};
byId("cancel").onclick = () => {
  draft.keep(null);
  turnTo("round", STEPS);
};
byId("amend").onclick = openForm;
byId("close").onclick = () => {
  const missing = state.phase === "open" && state.asked - state.answers;
  if (!missing || confirm(`${people(missing)} did not answer, and will count as liking everything equally. Close the round?`)) act("api/round/close");
};
byId("reopen").onclick = () => confirm("The result will be withdrawn, and everyone will see that you reopened the round. Go on?") && act("api/round/reopen");
byId("print").onclick = async () => {
  for (const { unfold } of rows.values()) await unfold();
  print();
};
for (const kind of ["csv", "xlsx"]) {
  byId(kind).onclick = async () => {
    const { status, body } = await ask("GET", `api/result.${kind}`);
    tell("trouble", status === 200 ? "" : body.error);
    if (status === 200) make("a", { href: URL.createObjectURL(body), download: `result.${kind}` }).click();
  };
}

const look = follow("api/round", show);
