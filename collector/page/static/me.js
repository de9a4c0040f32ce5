// A person's page. The token stays after the # of its address, which a browser sends to nobody.

const STEPS = ["wishes", "sent", "waiting", "result", "own"];
let state, wishes, figures;
// The form has been changed since it was last sent; or has been opened again.
let [unsent, editing] = [false, false];

token = location.hash.slice(1);
addEventListener("hashchange", () => location.reload());

function show(news) {
  state = news;
  const sealed = "phase" in state;
  document.title = visible(state.title || "Your share");
  setText(byId("title"), document.title);
  byId("whose").replaceChildren("The private page of ", whole(state.name));
  for (const part of document.querySelectorAll("[data-sealed]")) part.hidden = part.dataset.sealed !== String(sealed);
  byId("in-clear").hidden = isSecureContext;
  byId("guest-hint").hidden = Boolean(state.guest);
  if (sealed) return showRound();
  (figures ??= new OwnFigures(look)).show(state);
  turnTo("own", STEPS);
}

function showRound() {
  const { phase, way, goods, limits, reopenings } = state;
  // The form follows the server, but never at the cost of what has been typed.
  const key = JSON.stringify([way, goods, limits.conflicts, state.copies]);
  const saved = JSON.stringify(state.values);
  if (key !== wishes?.key || (!unsent && state.values && saved !== wishes.saved)) {
    const kept = wishes?.way === way && (unsent || !state.values) ? { way, given: [...wishes.given] } : draft.read();
    unsent = kept?.way === way;
    wishes = new WAYS[way](state, unsent ? kept.given : Object.entries(state.values ?? {}), edited);
    Object.assign(wishes, { way, key, saved }).draw();
  }
  byId("only").hidden = way === "ranking";
  byId("limits").replaceChildren(...limitsInWords(limits));
  const late = unsent && phase !== "open" ? "The round closed before your last changes were sent, so they did not count. " : "";
  const hidden = state.answered && !state.values && phase === "open" ? "Your earlier wishes still count, but this new link cannot show them. Send new ones to replace them. " : "";
  const again = reopenings ? `The organiser has reopened this round ${reopenings === 1 ? "once" : `${reopenings} times`}.` : "";
  setText(byId("notice"), late + hidden + again);
  const closes = reopenings ? "The organiser will close the round." : "The round closes when all have, or when the organiser closes it.";
  setText(byId("count"), `${state.answers} of ${people(state.asked)} ${state.answers === 1 ? "has" : "have"} answered. ${closes}`);
  setText(byId("last"), !state.answered && !reopenings && state.answers === state.asked - 1 ? "You are the last to answer, so sending closes the round." : "");
  setText(byId("waiting-text"), phase === "failed" ? "No division was reached. Your wishes are kept, and the organiser can try again." : "The things are being divided. Your share will appear here.");
  if (phase === "done") drawAccount(state);
  editing &&= phase === "open";
  turnTo({ open: state.values && !unsent && !editing ? "sent" : "wishes", done: "result" }[phase] ?? "waiting", STEPS);
}

function limitsInWords({ min_goods: least, max_goods: most, conflicts, exclusive }) {
  const range = least === most ? "exactly" : least ? `from ${least} to` : "at most";
  const load = most === null ? least && `at least ${least}` : `${range} ${most}`;
  return [
    ...(load ? [`You will get ${load} of them. `] : []),
    ...(conflicts.length ? ["Ruled out for you: ", ...listed(conflicts), ". "] : []),
    ...[...state.exclusive, ...exclusive].flatMap((rivals) => ["Only one of: ", ...listed(rivals), ". "]),
  ];
}

function edited() {
  unsent = true;
  draft.keep({ way: wishes.way, given: [...wishes.given] });
  tell("refusal", "");
}

async function send() {
  let values;
  try {
    values = wishes.values();
  } catch (error) {
    return tell("refusal", error.message);
  }
  if (!values.length && !confirm("You have not asked for anything. Send that?")) return;
  tell("refusal", "Sending…", "soft");
  const before = JSON.stringify([...wishes.given]);
  const { status, body } = await ask("PATCH", "api/me", { values: Object.fromEntries(values) });
  tell("refusal", status === 200 ? "" : `Not sent. ${body.error}`);
  if (status !== 200 || before !== JSON.stringify([...wishes.given])) return;
  unsent = editing = false;
  draft.keep(null);
  show(body);
}

// Enter in a field must not send half an answer, which might close the round.
byId("send").onclick = send;
byId("scale").onclick = () => {
  wishes.scale();
  byId("send").focus();
};
byId("find").oninput = byId("only-mine").onchange = () => wishes.refresh();
byId("edit").onclick = () => {
  editing = true;
  showRound();
};
byId("renew").onclick = async () => {
  const kept = draft.read();
  const { status, body } = await ask("POST", `api/tokens/${encodeURIComponent(state.name)}`);
  if (status !== 200) return tell("renewed", body.error);
  draft.keep(null);
  token = body.token;
  changes += 1;
  draft.keep(kept);
  history.replaceState(null, "", `#${token}`);
  tell("renewed", `The old link no longer works. Bookmark this page, or save its address: ${linkTo(HERE, token)}`, "note");
};

const look = follow("api/me", show);
