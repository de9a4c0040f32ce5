// The parts of the page that are words: the heading, the latest deals, the result and an agent's card.

const STATE_WORDS = { gathering: "starting", limit: "stopped at its limit" };
const ENDING_WORDS = {
  converged: "Converged", settled: "Settled", limit: "Stopped at its limit", interrupted: "Interrupted", failed: "Failed",
};
const TICKER_LINES = 5;
const NAMED_PARTIES = 5;
const SHOWN_SCENARIO = 200000; // characters

// A gap to an equilibrium says nothing of the optimum. Rounded down, so that only the whole shows as 100%.
function efficiencyOf(run, welfare) {
  const { kind, optimum } = run.reference ?? {};
  if (kind !== "equilibrium" || !optimum || welfare === null) return null;
  return `${Math.floor((1e4 * welfare) / optimum + 1e-5) / 100}%`;
}

function drawHeading(run, present) {
  const { scene, status, frame } = run;
  const pending = (run.over || run.market) && run.frame && !run.atLatest ? "negotiating" : status?.state;
  const state = present ? (pending ?? "gathering") : "replay";
  setText(byId("state"), STATE_WORDS[state] ?? state);
  byId("state").className = state;
  const [awaited, some] = status?.awaited ?? [0, []];
  const waiting = awaited ? [`Waiting for ${counted(awaited, "agent")}: `, ...separated(some.map((name) => named(name)))] : [];
  if (awaited > some.length) waiting.push(", …");
  const idle = run.over ? "The run ended before the negotiation began." : "Waiting for the run to start.";
  byId("waiting").replaceChildren(...(frame ? [] : waiting.length ? waiting : [idle]));
  const title = scene ? `${visible(scene.mechanism)} with ${visible(scene.strategy)}` : "Haggler";
  setText(byId("title"), title);
  document.title = scene ? `${title} · Haggler` : title;
  const counts = run.market && frame ? run.present().map(({ agent }) => run.agents[agent]) : run.agents;
  const users = counts.filter((actor) => actor.role === "user").length;
  const nodes = counts.length - users;
  const links = scene && Object.keys(scene.drawing.spans).length >= nodes;
  const facts = scene && [
    counted(users, "user"),
    nodes && counted(nodes, links ? "link" : "node"),
    `seed ${scene.seed}`,
    status.verdict?.mode,
    counted(status.messages, "message"),
  ];
  setText(byId("subtitle"), (facts ?? []).filter(Boolean).join(" · "));
  byId("epoch-figure").hidden = !run.market;
  if (run.market) setText(byId("epoch"), WHOLE.format(run.atLatest ? run.market.epoch : frame.epoch));
  const verdict = run.atLatest ? status?.verdict : null;
  const welfare = verdict ? verdict.welfare : (frame?.welfare ?? null);
  setText(byId("welfare"), number(welfare, 6));
  setText(byId("reference-kind"), run.reference?.kind ?? "reference");
  setText(byId("reference"), number(run.reference?.value, 6));
  const gap = verdict ? verdict.gap : run.gapOf(welfare);
  setText(byId("gap"), percent(gap !== null && Math.abs(gap) < 1e-12 ? 0 : gap));
  const efficiency = efficiencyOf(run, welfare);
  byId("efficiency-figure").hidden = !efficiency;
  setText(byId("efficiency"), efficiency ?? "");
  setText(byId("optimum"), `of the optimum ${number(run.reference?.optimum, 6)}`);
  setText(byId("round"), frame ? WHOLE.format(run.atLatest ? Math.max(status.rounds, frame.round) : frame.round) : "–");
  setText(byId("deals"), frame ? WHOLE.format(frame.deals) : "–");
}

function tickerLine(run, index) {
  const [frame, before] = [run.frames[index], run.frames[index - 1]];
  const isUser = (row) => Number(run.agents[row.agent].role === "user");
  const names = (rows) => separated(rows.map((row) => named(run.agents[row.agent].name)));
  const parties = run.dealAt(index)?.toSorted((a, b) => isUser(b) - isUser(a));
  let words = [`${counted(frame.deals - before.deals, "deal")} among ${counted(frame.rows.length, "agent")}`];
  const users = parties?.filter(isUser).length;
  const went = [...frame.gone].filter((agent) => !before.gone.has(agent));
  const each = (agents, verb) => agents.map((agent) => [named(run.agents[agent].name), ` ${verb(run.agents[agent])}`]);
  const goings = each(went, ({ departure }) => (!departure ? "went away" : departure === "left" ? "left" : "was dropped"));
  if (frame.opens) {
    const known = (agent) => run.frames.slice(0, index).some(({ rows }) => rows.some((row) => row.agent === agent));
    const joined = frame.rows.slice(0, NAMED_PARTIES).map((row) => row.agent).filter((agent) => !known(agent));
    const back = frame.back.filter((agent) => !run.isGone(agent));
    const events = [...goings, ...each(back, () => "is back"), ...each(joined, () => "joined")];
    const quiet = frame.epoch === before.epoch ? "the agents go on" : "new figures";
    words = events.length ? separated(events.slice(0, NAMED_PARTIES)).flat() : [quiet];
    if (frame.deals > before.deals) words.push(`, and ${counted(frame.deals - before.deals, "deal")}`);
  } else if (users > NAMED_PARTIES && users === parties.length - 1) {
    words = [...names(parties.slice(-1)), ` with ${counted(users, "user")}`];
  } else if (parties) {
    const more = parties.length - NAMED_PARTIES;
    words = [...names(parties.slice(0, 1)), parties.length > 1 ? " with " : "", ...names(parties.slice(1, NAMED_PARTIES))];
    if (more > 0) words.push(` and ${WHOLE.format(more)} more`);
  } else if (frame.number === before.number + 1) {
    words = goings[0] ?? [...names(frame.rows), " joined"];
  }
  const change = frame.welfare === null || before.welfare === null ? null : frame.welfare - before.welfare;
  const gain = element("span", change <= -1e-12 ? "loss" : "gain", `${change >= 1e-12 ? "+" : ""}${number(change)}`);
  gain.title = "The change in welfare";
  if (!frame.opens && frame.served > before.served && frame.unserved < before.unserved) {
    const title = "More have something that they value, which comes before their mean";
    Object.assign(gain, { className: "gain", textContent: `+${frame.served - before.served} served`, title });
  }
  const when = frame.opens ? element("strong", "", `epoch ${frame.epoch}`) : element("span", "when", `round ${frame.round}`);
  return element("li", "", when, element("span", "who", ...words), gain);
}

function resultLines(run) {
  const { state, rounds, deals, verdict } = run.status;
  const epoch = run.market ? ` at epoch ${WHOLE.format(run.market.epoch)},` : "";
  const lines = [element("p", "lead", `${ENDING_WORDS[state]}${epoch} after ${counted(rounds, "round")} and ${counted(deals, "deal")}.`)];
  if (!verdict) return lines;
  const against = run.reference ? `${run.reference.kind} ${number(run.reference.value, 6)}` : "no reference";
  const gap = verdict.gap === null ? "" : `, gap ${percent(Math.abs(verdict.gap) < 1e-12 ? 0 : verdict.gap)}`;
  const efficiency = efficiencyOf(run, verdict.welfare);
  const best = efficiency ? `; optimum ${number(run.reference.optimum, 6)}, efficiency ${efficiency}` : "";
  lines[0].append(`\nWelfare ${number(verdict.welfare, 6)}, ${against}${gap}${best}.`);
  lines.push(...verdict.remarks.map((remark) => element("p", "", remark.split("\n").map(visible).join("\n"))));
  if (new Set(verdict.strategies.map((entry) => entry.strategy)).size > 1) {
    for (const { strategy, role, agents, mean_utility: mean } of verdict.strategies) {
      lines.push(element("p", "", named(strategy), `: ${counted(agents, role)}, mean utility ${number(mean)}.`));
    }
  }
  return lines;
}

function drawNews(run) {
  const ended = run.over && run.atLatest;
  setText(byId("news-title"), ended ? "Result" : "Latest deals");
  byId("result").hidden = !ended;
  byId("ticker").hidden = ended;
  if (ended) {
    byId("result").replaceChildren(...resultLines(run));
    return;
  }
  const lines = [];
  for (let index = run.cursor; index > 0 && lines.length < TICKER_LINES; index--) lines.push(tickerLine(run, index));
  byId("ticker").replaceChildren(...(lines.length ? lines : [element("li", "when", "None yet.")]));
}

function drawLegend(entries) {
  byId("legend").replaceChildren(...entries.map(([kind, words]) => element("li", "", element("i", kind), words)));
}

function drawCard(run, agent, present) {
  const [card, actor, state] = [byId("card"), run.agents[agent], run.agents[agent] && run.shownState(agent)];
  card.hidden = !actor;
  if (!actor) return;
  card.replaceChildren(
    element("strong", "", named(actor.name, 120)),
    element("p", "when", `${actor.role} · `, named(actor.strategy ?? ""), ` · ${run.health(agent, present)}`),
    element("p", "", holdingOf(run, agent)),
    element("p", "", `utility ${number(state?.utility, 6)}, paid ${number(state?.paid, 6)}`),
  );
}

function drawRecipe({ advice, command, files }) {
  byId("reproduce").hidden = false;
  setText(byId("recipe"), advice);
  setText(byId("command"), command);
  byId("command").hidden = !command;
  for (const [name, text] of Object.entries(files)) {
    const link = element("a", "button", `Save ${name}`);
    link.download = name;
    link.href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
    byId("downloads").append(link);
  }
  const scenario = files["scenario.json"] ?? "";
  const rest = scenario.length > SHOWN_SCENARIO ? "\n… the saved file has the rest." : "";
  byId("scenario").hidden = !scenario;
  setText(byId("scenario-text"), scenario.slice(0, SHOWN_SCENARIO) + rest);
}
