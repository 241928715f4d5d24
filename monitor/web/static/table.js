// The symbols, by risk. Only the rows in view are in the page, so thousands scroll smoothly.

import { byId, count, fill, linkTo, setText, SHAPES, showList } from "./page.js";

const LIMIT_AT = 0.86; // where the Defined Limit stands on every gauge: see board.css
const SPARE_ROWS = 4;
const STEADY_MS = 3000;

const scroller = byId("scroller");
const search = byId("search");
let all = [];
let listed = [];
let places = new Map();
let flagged = new Set();
let pointedAt = -Infinity;

// The symbols with a fresh breach that is a fact, and so is never among their open alerts.
export function flagBreaches(symbols) {
  flagged = new Set(symbols);
}

export function showTable({ columns, rows }) {
  all = rows.map((values) => Object.fromEntries(columns.map((name, index) => [name, values[index]])));
  for (const row of all) {
    if (flagged.has(row.symbol)) Object.assign(row, { alert: "breach", risk: 4 + (row.risk % 1) });
    else if (row.risk >= 3) row.alert ??= "warning";
  }
  // Under a moving pointer only new trouble moves a row, or the one about to be clicked would slip away.
  // Otherwise risk counts in tenths, so that rows do not trade places on every tick.
  const pointing = performance.now() - pointedAt < STEADY_MS;
  const trouble = (row) => Math.floor(row.risk);
  const place = (row) => places.get(row.symbol) ?? 0;
  const tenths = (row) => Math.floor(row.risk * 10);
  all.sort((a, b) =>
    pointing ? trouble(b) - trouble(a) || place(a) - place(b) : tenths(b) - tenths(a) || (a.symbol < b.symbol ? -1 : 1),
  );
  places = new Map(all.map((row, index) => [row.symbol, index]));
  filter();
}

function filter() {
  const wanted = search.value.trim().toUpperCase();
  const exact = (row) => row.symbol.toUpperCase() === wanted;
  listed = wanted ? all.filter((row) => row.symbol.toUpperCase().includes(wanted)).sort((a, b) => exact(b) - exact(a)) : all;
  setText(byId("symbol-count"), wanted ? `${count(listed.length)} of ${count(all.length)}` : count(all.length));
  drawRows();
}

export function drawRows() {
  const rows = byId("rows");
  const height = parseFloat(getComputedStyle(rows).lineHeight);
  rows.style.height = `${listed.length * height}px`;
  const first = Math.max(0, Math.floor(scroller.scrollTop / height) - SPARE_ROWS);
  const last = first + Math.ceil(scroller.clientHeight / height) + 2 * SPARE_ROWS;
  rows.style.paddingTop = `${first * height}px`;
  showList(rows, "row", listed.slice(first, last), showRow);
}

function showRow(element, row) {
  const short = row.inside_pct !== null && row.inside_pct < row.required_pct;
  element.dataset.kind = row.alert ?? "";
  element.dataset.status = row.status;
  element.classList.toggle("short", short);
  element.style.setProperty("--designated", (LIMIT_AT * row.designated_pct) / row.limit_pct);
  linkTo(element, row.symbol);
  fill(element, {
    symbol: row.alert ? `${SHAPES[row.alert]} ${row.symbol}` : row.symbol,
    status: ["halted", "blind"].includes(row.status) ? row.status.toUpperCase() : row.status,
    band: `${row.designated_pct} / ${row.limit_pct}`,
    inside: row.inside_pct === null ? "–" : `${short ? "▼" : ""}${(Math.floor(row.inside_pct * 10) / 10).toFixed(1)}%`,
    required: row.required_pct ? `/ ${row.required_pct}` : "",
  });
  for (const side of ["bid", "offer"]) showGauge(element.slots[side], row, side);
}

function showGauge(label, row, side) {
  const [price, distance, covered] = [row[side], row[`${side}_distance_pct`], row[`${side}_covered`]];
  const gauge = label.parentElement;
  const on = row.status === "on";
  gauge.dataset.level = !on ? "off" : !covered ? "lapsed" : distance > row.designated_pct ? "near" : "fine";
  const share = on && price === null ? 1 : (LIMIT_AT * (distance ?? 0)) / row.limit_pct;
  gauge.style.setProperty("--share", Math.max(0, Math.min(1, share)));
  if (distance !== null) setText(label, `${distance.toFixed(2)}%`);
  else setText(label, !on ? "–" : price === null ? "NONE" : "quoted");
}

scroller.addEventListener("scroll", drawRows);
scroller.addEventListener("pointermove", (event) => (pointedAt = event.timeStamp));
addEventListener("resize", drawRows);
search.addEventListener("input", () => {
  scroller.scrollTop = 0;
  filter();
});
search.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && listed.length) location.hash = `/${encodeURIComponent(listed[0].symbol)}`;
});
