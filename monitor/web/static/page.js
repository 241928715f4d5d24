// What every part of the board shares. Text reaches the page only through textContent.

export const byId = (id) => document.getElementById(id);

// Each kind has a shape as well as a colour.
export const SHAPES = { breach: "■", warning: "▲", system: "◆", cleared: "✓", withdrawn: "↩" };

export const kindOf = (alert) => (alert.withdrawn ? "withdrawn" : alert.state === "resolved" ? "cleared" : alert.kind);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function fill(element, slots) {
  element.slots ??= Object.fromEntries([...element.querySelectorAll("[data-slot]")].map((e) => [e.dataset.slot, e]));
  for (const [name, text] of Object.entries(slots)) setText(element.slots[name], text);
}

// Elements are reused from frame to frame, so that scrolling, focus and a click survive an update.
export function showList(container, template, items, show) {
  while (container.children.length > items.length) container.lastElementChild.remove();
  while (container.children.length < items.length) {
    container.append(byId(template).content.firstElementChild.cloneNode(true));
  }
  items.forEach((item, index) => show(container.children[index], item, index));
}

export function linkTo(element, symbol) {
  if (symbol) element.setAttribute("href", `#/${encodeURIComponent(symbol)}`);
  else element.removeAttribute("href");
}

// Built from the origin, since fetch refuses an address that holds a password.
export const api = (path) => new URL(`api/${path}`, location.origin + location.pathname);

export const count = (number) => number.toLocaleString("en-US");

export const words = (rule) => rule.replace("reentry", "re-entry").replace("two_sided", "two-sided").replaceAll("_", " ");

export const dollars = (price) => (price === null ? "–" : price.toFixed(6).replace(/0{1,4}$/, ""));

export function duration(seconds) {
  if (seconds < 10) return `${(Math.floor(seconds * 10) / 10).toFixed(1)}s`;
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (number) => String(number).padStart(2, "0");
  if (hours) return `${hours}h ${two(minutes)}m`;
  return minutes ? `${minutes}m ${two(rest)}s` : `${rest}s`;
}

export function showLine(element, alert) {
  const kind = kindOf(alert);
  element.dataset.kind = kind;
  linkTo(element, alert.symbol);
  fill(element, { time: alert.ts.slice(11, 19), tag: `${SHAPES[kind]} ${words(alert.rule)}${alert.withdrawn ? " withdrawn" : ""}`, message: alert.message });
}
