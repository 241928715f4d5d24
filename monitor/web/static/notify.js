// A sound and a browser notification for each new breach. Both are off until asked for.

import { byId, count, words } from "./page.js";

const MOST_REMEMBERED = 5000;

let known = null; // the breaches seen so far; those that were there as the page opened are not news
let openBefore = 0;
let audio = null;

function beep() {
  audio ??= new AudioContext();
  audio.resume();
  for (const [start, pitch] of [[0, 880], [0.18, 660], [0.36, 880]]) {
    const tone = new OscillatorNode(audio, { frequency: pitch });
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start(audio.currentTime + start);
    tone.stop(audio.currentTime + start + 0.15);
  }
}

export function announce(status) {
  const breaches = [...status.alerts, ...status.facts, ...status.cleared].filter((alert) => alert.kind === "breach" && !alert.withdrawn);
  const open = status.open.reduce((sum, group) => sum + (group.kind === "breach" ? group.count : 0), 0);
  const fresh = known ? breaches.filter((alert) => !known.has(alert.id)) : [];
  // In a storm a new breach may be beyond those that are listed.
  const news = Math.max(fresh.length, known ? open - openBefore : 0);
  known = new Set([...[...(known ?? [])].slice(-MOST_REMEMBERED), ...breaches.map((alert) => alert.id)]);
  openBefore = open;
  if (!news) return;
  if (byId("sound").checked) beep();
  if (byId("notify").checked) {
    const title = news === 1 && fresh.length ? `${fresh[0].symbol}: ${words(fresh[0].rule)}` : `${count(news)} new breaches`;
    new Notification(title, { body: fresh[0]?.message ?? "", tag: "breach", renotify: true }).onclick = () => focus();
  }
}

// A browser plays nothing until the page has been clicked, so sound is asked for afresh each time.
byId("sound").addEventListener("change", (event) => event.target.checked && beep());

const notify = byId("notify");
notify.disabled = !window.isSecureContext || !("Notification" in window);
if (notify.disabled) notify.parentElement.title = "A browser notifies only over HTTPS, or from localhost.";
else notify.checked = localStorage.notify === "true" && Notification.permission === "granted";
notify.addEventListener("change", async () => {
  if (notify.checked) notify.checked = (await Notification.requestPermission()) === "granted";
  localStorage.notify = notify.checked;
});
