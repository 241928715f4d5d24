// One symbol's page. It is fetched again whenever the stream brings new symbols.

import { drawChart } from "./chart.js";
import { isListed, showAlert } from "./desk.js";
import { api, byId, count, dollars, fill, setText, showLine, showList, words } from "./page.js";

const TIMEOUT_MS = 4000;

let shown = "";
let fetching = null;

export function showSymbol(symbol) {
  shown = symbol;
  byId("symbol").hidden = symbol === "";
  setText(byId("symbol-name"), symbol);
  showNothing("");
  if (symbol) byId("symbol").scrollIntoView({ block: "nearest" });
  refreshSymbol();
}

export async function refreshSymbol() {
  const symbol = shown;
  if (!symbol || fetching === symbol) return;
  fetching = symbol;
  let answer;
  try {
    const response = await fetch(api(`symbols/${encodeURIComponent(symbol)}`), { signal: AbortSignal.timeout(TIMEOUT_MS) });
    answer = await response.json();
  } catch {
    answer = { error: "the monitor did not answer" };
  }
  if (fetching === symbol) fetching = null;
  if (symbol !== shown) return;
  if (answer.error) showNothing(`Nothing to show: ${answer.error}.`);
  else show(answer);
}

function showNothing(why) {
  byId("symbol-body").hidden = true;
  setText(byId("symbol-status"), "");
  showNote(why);
}

function showNote(text) {
  byId("symbol-note").hidden = text === "";
  setText(byId("symbol-note"), text);
}

function show(symbol) {
  byId("symbol-body").hidden = false;
  const status = symbol.status === "on" ? "obligations on" : symbol.status;
  setText(byId("symbol-status"), `${status} · ${symbol.band} · lane ${symbol.lane}`);
  const notes = symbol.suspect.map((doubt) => `Suspect data: ${doubt}.`);
  if (symbol.status === "halted") notes.unshift(`HALTED: ${symbol.halt_reason ?? "no reason given"}`);
  if (symbol.blind) notes.unshift(`BLIND: nothing here is current. ${symbol.blind[0]}`);
  showNote(notes.join(" "));

  showList(byId("symbol-cards"), "card", symbol.alerts.filter((alert) => !isListed(alert)), showAlert);

  const away = (side) => {
    const distance = symbol[`${side}_distance_pct`];
    return symbol[side] === null ? "none" : dollars(symbol[side]) + (distance === null ? "" : ` (${distance.toFixed(2)}%)`);
  };
  const inside = symbol.inside_pct === null ? "–" : `${symbol.inside_pct.toFixed(2)}%`;
  const figures = [
    ["NBBO", `${dollars(symbol.nbb)} × ${dollars(symbol.nbo)}`],
    ["DMM bid", away("bid")],
    ["DMM offer", away("offer")],
    ["Designated / limit", `${symbol.designated_pct}% / ${symbol.limit_pct}%`],
    ["Last sale", dollars(symbol.last_sale)],
    ["LULD band", symbol.luld_lower === null ? "–" : `${dollars(symbol.luld_lower)} – ${dollars(symbol.luld_upper)}`],
    ["Position", count(symbol.position)],
    ["Inside / need", symbol.required_pct ? `${inside} / ${symbol.required_pct}%` : inside],
  ];
  showList(byId("figures"), "figure", figures, (element, [name, value]) => fill(element, { name, value }));

  const listed = symbol.orders.length;
  setText(byId("order-count"), listed < symbol.order_count ? `best ${listed} of ${count(symbol.order_count)}` : count(listed));
  showList(byId("orders"), "order", symbol.orders, (element, order) =>
    fill(element, {
      side: order.side,
      price: dollars(order.price),
      shown: count(order.shown),
      left: count(order.left),
      qualifies: symbol.status !== "on" ? "–" : order.qualifies && order.shown ? "yes" : "NO",
      id: order.order_type === "limit" ? order.order_id : `${order.order_id} (${words(order.order_type)})`,
    }),
  );
  showList(byId("symbol-alerts"), "line", [...symbol.marks].sort((a, b) => a.ms - b.ms).reverse(), showLine);
  drawChart(byId("chart"), symbol);
}
