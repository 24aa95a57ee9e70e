// Draws the charts and follows running jobs. Every form and table works without it.
"use strict";

const plotlyAddress = document.currentScript.dataset.plotly;
const DRAWN_AT_ONCE = 16;
const POLL_MS = 700;
let plotly;

function loadPlotly() {
  plotly ??= new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: plotlyAddress, onload: resolve });
    document.head.append(script);
  });
  return plotly;
}

async function draw(chart) {
  await loadPlotly();
  if (!chart.isConnected) return;
  const { data, layout } = JSON.parse(chart.querySelector("script").textContent);
  const { fontFamily, color } = getComputedStyle(chart);
  layout.font = { family: fontFamily, color, size: 12 };
  await Plotly.newPlot(chart.querySelector(".plot"), data, layout, { displayModeBar: false, responsive: true, showTips: false });
  chart.dataset.drawn = "";
}

// A plant may have hundreds of series, so those far down the page wait until they are near.
const nearing = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    nearing.unobserve(target);
    draw(target);
  }
}, { rootMargin: "600px" });

async function drawAll(root) {
  const charts = [...root.querySelectorAll(".chart")];
  charts.slice(DRAWN_AT_ONCE).forEach((chart) => nearing.observe(chart));
  for (const chart of charts.slice(0, DRAWN_AT_ONCE)) {
    await draw(chart);
    await new Promise((resolve) => setTimeout(resolve));
  }
}

async function watch(state) {
  const parts = [...document.querySelectorAll("[data-live]")];
  const shown = new Map(parts.map((part) => [part, part.innerHTML]));
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? 5 * POLL_MS : POLL_MS));
    const text = await fetch(location.href).then((answer) => (answer.status < 429 ? answer.text() : null)).catch(() => null);
    document.getElementById("lost").hidden = text !== null;
    if (text === null) continue;
    const page = new DOMParser().parseFromString(text, "text/html");
    if (page.querySelector("[data-watch]")?.dataset.watch !== state) return location.reload();
    for (const part of parts) {
      const fresh = page.getElementById(part.id);
      if (fresh.innerHTML === shown.get(part)) continue;
      shown.set(part, fresh.innerHTML);
      part.querySelectorAll("[data-drawn] .plot").forEach((plot) => Plotly.purge(plot));
      part.replaceChildren(...fresh.childNodes);
      drawAll(part);
    }
  }
}

// A second click must not make a second plant or bid.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (form.ariaBusy === "true") return event.preventDefault();
  form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = null), 20000);
});
addEventListener("pageshow", () => document.querySelectorAll("form").forEach((form) => (form.ariaBusy = null)));

for (const form of document.querySelectorAll("[data-choose-two]")) {
  const check = () => (form.querySelector("button").disabled = new FormData(form).getAll("bid").length !== 2);
  form.addEventListener("change", check);
  addEventListener("pageshow", check);
}
// In a row of 24 prices, nobody should have to count to find 17:00.
const caret = Object.assign(document.createElement("div"), { className: "caret", ariaHidden: "true" });
function showCaret({ target }) {
  if (!target.dataset?.place) return caret.remove();
  const starts = [...target.value.matchAll(/[^\s,;]+/g)].map((found) => found.index);
  if (starts.length < 2) return caret.remove();
  const index = Math.max(0, starts.findLastIndex((start) => start <= target.selectionStart));
  const minutes = (index * 1440) / starts.length;
  const clock = [24, 48, 96, 288].includes(starts.length) ? ` · ${new Date(minutes * 60000).toISOString().slice(11, 16)}` : "";
  caret.textContent = target.dataset.place.replace("{index}", index + 1).replace("{count}", starts.length) + clock;
  target.after(caret);
}
for (const type of ["keyup", "click", "focusin"]) document.addEventListener(type, showCaret);

for (const warning of document.querySelectorAll("[data-if-unencrypted]")) warning.hidden = isSecureContext;

const watched = document.querySelector("[data-watch]");
if (watched) watch(watched.dataset.watch);
drawAll(document);
