// The headline, the open alerts and the countdowns.

import { announce } from "./notify.js";
import { byId, count, dollars, duration, fill, linkTo, setText, SHAPES, showLine, showList, words } from "./page.js";
import { flagBreaches } from "./table.js";

// A fact cannot be cured. It stands among the open alerts for this long, and then under "Earlier today".
const FRESH_FACT_SECONDS = 300;

const plural = (number, one, many = `${one}S`) => `${count(number)} ${number === 1 ? one : many}`;

let listed = new Set();

// False for an alert that a storm has crowded out.
export const isListed = (alert) => listed.has(alert.id) || alert.rule === "reentry_due";

export function showStatus(status) {
  const fresh = status.facts.filter((fact) => fact.seconds < FRESH_FACT_SECONDS);
  flagBreaches(fresh.filter((fact) => fact.kind === "breach").map((fact) => fact.symbol));
  const breaches = total(status.open.filter((group) => group.kind === "breach")) + fresh.filter((fact) => fact.kind === "breach").length;
  showHeadline(...verdict(status, breaches), breaches);
  showDeskParts(status);
  setText(byId("clock"), status.clock?.slice(11, 19) ?? "--:--:--");
  setText(byId("date"), status.clock ? `${status.clock.slice(0, 10)} New York ·` : "");
  setText(byId("lanes"), describeLanes(status));

  const rank = (alert) => (alert.symbol === null ? 0 : alert.kind !== "breach" ? 3 : alert.severity === "critical" ? 1 : 2);
  const cards = [...fresh, ...status.alerts].sort((a, b) => rank(a) - rank(b));
  showList(byId("alerts"), "card", cards, showAlert);
  listed = new Set(cards.map((alert) => alert.id));
  byId("no-alerts").hidden = cards.length > 0;
  const open = total(status.open.filter((group) => group.rule !== "reentry_due"));
  const more = open > status.alerts.length;
  setText(byId("open-note"), more ? `first ${status.alerts.length} of ${count(open)}; search for any other symbol` : "");

  byId("owed").hidden = status.countdowns.length === 0;
  showList(byId("countdowns"), "card", status.countdowns, showCountdown);

  const earlier = [...status.facts.filter((fact) => !fresh.includes(fact)), ...status.cleared];
  byId("past").hidden = earlier.length === 0;
  showList(byId("earlier"), "line", earlier, showLine);
  announce(status);
}

// A worker's own board has neither.
function showDeskParts({ review, lane_states: lanes = [] }) {
  byId("review").hidden = !review;
  if (review) fill(byId("review"), { cases: `Cases to review: ${count(review.unreviewed_cases)}`, days: `Days to sign: ${count(review.unsigned_days)}` });
  document.body.classList.toggle("by-lane", lanes.length > 0);
  showList(byId("lane-states"), "lane", lanes, (element, { lane, worker, blind }) => {
    element.classList.toggle("blind", blind.length > 0);
    element.title = blind.join(" ") || `Watched by ${worker}`;
    setText(element, blind.length ? `◆ lane ${lane} blind` : `✓ lane ${lane}`);
  });
}

export function showDisconnected(seconds) {
  const silence = seconds === null ? "The monitor does not answer." : `No word from the monitor for ${duration(seconds)}.`;
  showHeadline("disconnected", "✕ DISCONNECTED", `${silence} Nothing below is current. Retrying.`);
}

function showHeadline(state, headline, subline, breaches = 0) {
  document.body.dataset.state = state;
  setText(byId("headline"), headline);
  setText(byId("subline"), subline);
  document.title = `${breaches ? `(${count(breaches)}) ` : ""}${headline} · DMM monitor`;
}

const total = (groups) => groups.reduce((sum, group) => sum + group.count, 0);

function verdict(status, breaches) {
  const open = (kind) => total(status.open.filter((group) => group.kind === kind));
  const moreThanListed = breaches > open("breach") && status.breach_facts > status.facts.length;
  const notes = status.open.map((group) => `${words(group.rule)}: ${count(group.count)}`);
  if (status.breach_facts) notes.push(`${plural(status.breach_facts, "breach", "breaches")} on record today that cannot be cured`);
  const partial = status.lanes.length < status.lane_count;
  if (partial) notes.push("other workers' lanes are not shown");
  const subline = notes.join(" · ");

  if (status.blind.length) {
    const more = status.blind.length > 1 ? ` (and ${status.blind.length - 1} more)` : "";
    const unseen = status.lane_states?.filter((lane) => lane.blind.length).length ?? 0;
    const what = unseen && unseen < status.lane_count ? `${unseen} OF ${status.lane_count} LANES` : "MONITOR";
    const seen = status.lane_states && breaches ? ` · ■ ${plural(breaches, "BREACH", "BREACHES")}` : "";
    return ["blind", `◆ ${what} BLIND${seen}`, `Breaches may be going unseen. ${status.blind[0]}${more}`];
  }
  if (breaches) return ["breach", `■ ${moreThanListed ? `${count(breaches)}+ BREACHES` : plural(breaches, "BREACH", "BREACHES")}`, subline];
  if (!status.lanes.length) return ["waiting", "NO LANES", "This worker watches no symbols. Another may hold them."];
  if (!status.clock) return ["waiting", "NO DATA YET", "No event has arrived, so nothing has been judged."];
  if (status.countdowns.length) return ["warning", "▲ RE-ENTRY OWED", subline];
  if (open("system")) return ["system", `◆ ${plural(open("system"), "SYSTEM ALERT")}`, subline];
  if (open("warning")) return ["warning", `▲ ${plural(open("warning"), "WARNING")}`, subline];
  return ["clear", partial || status.breach_facts ? "✓ NOTHING OPEN" : "✓ ALL CLEAR", subline];
}

function describeLanes({ lanes, lane_count: all, lane_states: states }) {
  if (states) return `${plural(all, "lane", "lanes")}, ${plural(new Set(states.map((lane) => lane.worker).filter(Boolean)).size, "worker", "workers")}`;
  if (lanes.length === all) return all === 1 ? "holds the only lane" : `holds all ${all} lanes`;
  return lanes.length ? `holds ${lanes.length === 1 ? "lane" : "lanes"} ${lanes.join(", ")} of ${all}` : `holds none of ${all} lanes`;
}

export function showAlert(element, alert) {
  const dated = alert.resolves && !alert.current && alert.seconds > 60;
  const message = dated ? `As of ${alert.ts.slice(11, 19)}: ${alert.message}` : alert.message;
  const timer = alert.resolves ? duration(alert.seconds) : `at ${alert.ts.slice(11, 19)}`;
  showCard(element, { ...alert, message }, alert.kind, `${SHAPES[alert.kind]} ${alert.kind.toUpperCase()} · ${words(alert.rule)}`, timer);
  element.classList.toggle("fact", !alert.resolves);
}

function showCountdown(element, debt) {
  const share = debt.seconds_left / debt.seconds_allowed || 0;
  showCard(element, debt, "warning", `▲ due ${debt.deadline.slice(11, 19)}`, `${duration(debt.seconds_left)} left`);
  element.style.setProperty("--left", share);
}

function showCard(element, { symbol, side, cure, message }, kind, tag, timer) {
  element.dataset.kind = kind;
  element.classList.toggle("curable", cure !== null);
  linkTo(element, symbol);
  const priced = cure !== null && cure.price !== null;
  fill(element, {
    symbol: symbol ?? "Monitor",
    tag,
    timer,
    order: cure ? `${side === "bid" ? "Bid" : "Offer"} ${count(cure.shares)}${priced ? " at" : ""}` : "",
    price: priced ? dollars(cure.price) : "",
    bound: priced ? (side === "bid" ? "or higher" : "or lower") : "",
    message,
  });
}
