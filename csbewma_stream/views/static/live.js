// Asks the worker for its monitors about once a second. The worker escapes the HTML that it sends.
"use strict";

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
// A slow answer is followed by a longer pause, so that a page cannot keep a worker from its work.
const PAUSE_PER_ANSWER = 10;

const byId = (id) => document.getElementById(id);
const written = new WeakMap();
let chosen = ["left", "right"].flatMap((side) => new URLSearchParams(location.search).get(side) ?? []);
let shown = [];
let heardAt = null;
let timer = null;
let asked = 0;

function naming(monitors) {
  return new URLSearchParams(monitors.slice(0, 2).map((name, i) => [i ? "right" : "left", name]));
}

/** Leaves unchanged HTML alone, and with it the reader's selection and focus. */
function write(element, html) {
  if (written.get(element) !== html) element.innerHTML = html;
  written.set(element, html);
}

function drawCard(element, card) {
  write(element.querySelector(".head"), card.head);
  write(element.querySelector(".foot"), card.foot);
  const area = element.querySelector(".plot");
  area.hidden = !card.figure;
  // To redraw would take away the label or the zoom box under the pointer.
  const busy = area.querySelector(".hovertext") || document.querySelector(".dragcover");
  const steady = busy && performance.now() - area.pointedAt < 3 * POLL_MS;
  if (card.figure && !steady) plot(area, card.figure, card.name);
}

function draw(answer) {
  document.title = answer.alarms ? `(${answer.alarms}) csbewma` : "csbewma";
  byId("summary").textContent = answer.summary;
  byId("find").hidden = !answer.searchable;
  write(byId("overview"), answer.overview);
  const cards = byId("cards");
  while (cards.children.length > answer.cards.length) {
    Plotly.purge(cards.lastElementChild.querySelector(".plot"));
    cards.lastElementChild.remove();
  }
  while (cards.children.length < answer.cards.length) {
    cards.append(byId("card").content.firstElementChild.cloneNode(true));
  }
  answer.cards.forEach((card, i) => drawCard(cards.children[i], card));
  shown = answer.cards.map((card) => card.name);
}

function showLink(alive) {
  if (alive) heardAt = new Date();
  document.body.classList.toggle("lost", !alive);
  byId("link").className = `state ${alive ? "calm" : "alarm"}`;
  byId("link").textContent = alive ? "Live" : "Disconnected";
  byId("lost").hidden = alive;
  if (alive) return;
  document.title = "Disconnected · csbewma";
  const since = heardAt ? ` This is what it showed at ${heardAt.toISOString().slice(11, 19)} UTC.` : "";
  byId("lost").textContent = `The worker does not answer.${since} Trying again…`;
}

async function ask() {
  // Monitors that were not chosen stay where they are too, or cards would swap with every alarm.
  const query = naming([...new Set([...chosen, ...shown])]);
  query.set("find", byId("find").value.trim());
  try {
    const response = await fetch(`live/data?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

async function refresh() {
  clearTimeout(timer);
  const turn = ++asked;
  const started = performance.now();
  const answer = await ask();
  if (turn !== asked) return;
  const pause = answer ? Math.min(PAUSE_PER_ANSWER * (performance.now() - started), TIMEOUT_MS) : 0;
  timer = setTimeout(refresh, document.hidden ? 10 * POLL_MS : Math.max(POLL_MS, pause));
  showLink(answer !== null);
  if (answer) draw(answer);
}

byId("overview").addEventListener("click", (event) => {
  const chip = event.target.closest("[data-monitor]");
  if (!chip) return;
  chosen = [...new Set([decodeURIComponent(chip.dataset.monitor), ...shown])].slice(0, 2);
  history.replaceState(null, "", `?${naming(chosen)}`);
  refresh();
});
byId("cards").addEventListener("pointermove", (event) => {
  const area = event.target.closest(".plot");
  if (area) area.pointedAt = performance.now();
});
byId("find").addEventListener("input", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
