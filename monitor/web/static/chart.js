// The recent past of one symbol. Samples are spaced evenly: live that is true to time, and in the demo,
// whose clock changes speed, it gives each scene the room that it had on screen.

import { kindOf, SHAPES, words } from "./page.js";

const MARGIN = { top: 26, right: 62, bottom: 24, left: 8 };
const TIME = new Intl.DateTimeFormat("en-GB", { timeZone: "America/New_York", timeStyle: "medium" });

function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

export function drawChart(svg, { history, history_columns: columns, marks }) {
  const points = history.map((values) => Object.fromEntries(columns.map((name, index) => [name, values[index]])));
  if (points.length === 1) points.push(points[0]); // a level line, until there is a past
  const limit = (reference, sign) => (p) => (p[reference] && p.limit_pct ? p[reference] * (1 + (sign * p.limit_pct) / 100) : null);
  const lines = [
    ["line-limit", limit("nbb", -1)],
    ["line-limit", limit("nbo", 1)],
    ["line-bid", (p) => p.bid],
    ["line-offer", (p) => p.offer],
    ["line-market", (p) => p.nbb],
    ["line-market", (p) => p.nbo],
  ].map(([style, priceOf]) => ({ style, prices: points.map(priceOf) }));
  const inView = marks.filter((mark) => points.length && mark.ms >= points[0].ms);
  // The scale fits the limit now in force; a wider one of earlier in the day is left off.
  const inForce = points.findLast((p) => p.limit_pct)?.limit_pct;
  const scaled = (line) => line.prices.filter((_, index) => line.style !== "line-limit" || points[index].limit_pct === inForce);
  const prices = [...lines.flatMap(scaled), ...inView.flatMap((m) => [m.price, m.reference])].filter(Boolean);
  const { width, height } = svg.getBoundingClientRect();
  if (!points.length || !prices.length) {
    svg.replaceChildren(shape("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "No prices yet."));
    return;
  }

  // A stub quote at a penny or at $99,999 runs off the chart, and does not flatten the rest.
  const market = points.findLast((p) => p.nbb || p.nbo);
  const centre = market ? (market.nbb ?? market.nbo) : prices.at(-1);
  const near = prices.filter((price) => price > centre / 2.5 && price < centre * 2.5);
  const pad = Math.max((Math.max(...near) - Math.min(...near)) * 0.06, centre * 0.001);
  const [low, high] = [Math.min(...near) - pad, Math.max(...near) + pad];
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (index) => MARGIN.left + ((right - MARGIN.left - 8) * index) / (points.length - 1);
  const y = (price) => bottom - ((bottom - MARGIN.top) * (price - low)) / (high - low);
  const onChart = (price) => (price && price >= low && price <= high ? price : null);

  svg.replaceChildren(
    ...priceAxis(low, high, y, right),
    ...timeAxis(points, x, right, bottom),
    ...lines.map(({ style, prices }) => shape("path", { class: style, d: steps(prices.map(onChart), x, y) })),
    ...inView.map((mark) => drawMark(mark, x(indexAt(points, mark.ms)), [mark.price, mark.reference].filter(onChart).map(y), bottom)),
  );
}

function steps(prices, x, y) {
  const step = (price, index) => {
    const joined = prices[index - 1];
    if (!price) return joined ? `H${x(index)}` : "";
    return joined ? `H${x(index)}V${y(price)}` : `M${x(index)},${y(price)}`;
  };
  return prices.map(step).join("");
}

function indexAt(points, ms) {
  const after = points.findIndex((point) => point.ms > ms);
  if (after < 0) return points.length - 1;
  return after - (points[after].ms - ms) / (points[after].ms - points[after - 1].ms);
}

function priceAxis(low, high, y, right) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => (high - low) / size <= 7);
  const parts = [];
  for (let price = Math.ceil(low / step) * step; price < high; price += step) {
    parts.push(
      shape("path", { class: "grid", d: `M${MARGIN.left},${y(price)}H${right}` }),
      shape("text", { x: right + 6, y: y(price) + 4 }, price.toFixed(step < 0.01 ? 4 : step < 1 || high < 1000 ? 2 : 0)),
    );
  }
  return parts;
}

function timeAxis(points, x, right, bottom) {
  const gaps = Math.min(Math.max(1, Math.floor(right / 140)), points.length - 1);
  return Array.from({ length: gaps + 1 }, (_, tick) => {
    const index = Math.round(((points.length - 1) * tick) / gaps);
    const anchor = tick === 0 ? "start" : tick === gaps ? "end" : "middle";
    return shape("text", { x: x(index), y: bottom + 18, "text-anchor": anchor }, TIME.format(points[index].ms));
  });
}

function drawMark(mark, x, heights, bottom) {
  const kind = kindOf(mark);
  const group = shape("g", { class: "mark", "data-kind": kind });
  group.append(
    shape("title", {}, `${mark.ts.slice(11, 23)} ${words(mark.rule)}: ${mark.message}`),
    shape("path", { d: `M${x},${MARGIN.top - 4}V${bottom}` }),
    shape("text", { x, y: MARGIN.top - 9, "text-anchor": "middle" }, SHAPES[kind]),
    ...heights.map((y) => shape("circle", { cx: x, cy: y, r: 4.5 })),
  );
  return group;
}
