// Puts the account of a person's share into words. Each sentence rests on a comparison that the server made.

const FIRST_BUNDLES = 6;

function drawAccount(state) {
  const { account, allocation, values } = state;
  const paragraph = (...parts) => element("p", "", ...parts);
  byId("got").replaceChildren(...(allocation.length ? listed(allocation) : ["Nothing"]));
  byId("why").hidden = !account;
  const unexplained = state.answered
    ? "Your wishes counted. They are not shown, because the organiser has replaced your link since."
    : "You gave no wishes, so you counted as liking everything equally.";
  setText(byId("worth"), account ? "" : unexplained);
  if (!account) return;

  const { worth, equal_share: share, compared, others } = account;
  const points = (value) => `${number(value, 4)} point${value === 1 ? "" : "s"}`;
  const ranked = Object.keys(values).length;
  const scale = {
    points: `, of the ${POINTS} that you gave out`,
    ranking: ranked > 1 ? `, counting ${ranked} for your first choice, down to 1 for your last` : "",
    approval: ", counting 2 for a yes and 1 for a maybe",
  }[state.way];
  byId("worth").append("To you, that is worth ", element("b", "", points(worth)), `${scale}.`);

  const envied = others.filter((other) => other.compared === "more");
  const open = envied.filter((other) => other.allowed);
  const yours = { less: "You got more than that.", same: "You got just that.", more: "You got less than that." }[compared];
  const lines = [paragraph(`An equal share of all that was handed out would be worth ${points(share)} to you. `, element("b", "", yours))];
  if (others.length && !envied.length) {
    lines.push(paragraph("By your own wishes, ", element("b", "", "nobody got a better share than yours.")));
  }
  if (open.length) {
    const [{ name, goods, worth: theirs, but_for: good }] = open;
    const more = open.length > 1 ? ` You would also prefer the share${open.length > 2 ? "s" : ""} of ${counted(open.length - 1, "other")}.` : "";
    let mild = ["Without ", whole(good ?? ""), ", it would be worth no more than yours."];
    if (good === null) mild = ["The difference is more than any one thing in it."];
    if (goods.length === 1) mild = ["It is a single thing, so it could not be split between you."];
    lines.push(paragraph(element("b", "", "You would rather have what ", whole(name), " got,"), ` which is worth ${points(theirs)} to you. `, ...mild, more));
  }
  if (envied.length > open.length) {
    lines.push(paragraph(`${people(envied.length - open.length)} got a share that is worth more to you, but that the organiser's limits do not allow you.`));
  }
  byId("verdict").replaceChildren(...lines);

  const most = Math.max(worth, share, others[0]?.worth ?? 0) || 1;
  const bar = (title, goods, value, kind = "") => {
    const filled = element("div", "bar");
    filled.style.width = `${(100 * value) / most}%`;
    const what = goods ? element("small", "", ...(goods.length ? listed(goods) : ["nothing"])) : "";
    return element("li", kind, element("div", "row", element("span", "", title, what), element("b", "", number(value, 4))), filled);
  };
  const bars = others.map((other) => bar(whole(other.name), other.goods, other.worth));
  byId("bars").replaceChildren(bar("You", allocation, worth, "own"), bar("An equal share", null, share), ...bars.slice(0, FIRST_BUNDLES));
  byId("more-bars").replaceChildren(...bars.slice(FIRST_BUNDLES));
  byId("more").hidden = bars.length <= FIRST_BUNDLES;

  const weights = state.weighted ? "The organiser has given some people more weight than others." : "Everyone counts the same.";
  const best = state.proved_best
    ? "A check has proved that no division within the limits does better by this rule."
    : "It is the best that was found; a better one by this rule may exist.";
  setText(byId("rule-here"), `${weights} ${best}`);
}
