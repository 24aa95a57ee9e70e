// Draws the charts, follows running jobs, and keeps what was typed through Back and reloading. Every form and table works without it.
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
  // A chart that can be zoomed keeps its `zoom` when it is drawn again.
  const share = chart.zoom ? (chart.zoom[1] - chart.zoom[0]) / layout.xaxis.range[1] : 1;
  if (chart.zoom) layout.xaxis.range = [...chart.zoom];
  // On a phone, dragging must scroll the page, and the clock times would run into each other.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  const every = Math.ceil(((layout.xaxis.tickvals?.length ?? 0) * share * 48) / chart.clientWidth);
  for (const key of ["tickvals", "ticktext"]) if (every > 1) layout.xaxis[key] &&= layout.xaxis[key].filter((_, n) => n % every === 0);
  const plot = await Plotly.react(chart.querySelector(".plot"), data, layout, { displayModeBar: false, responsive: true, showTips: false, doubleClick: false });
  if (!layout.xaxis.fixedrange && !("drawn" in chart.dataset)) {
    plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && zoom(chart, [...plot.layout.xaxis.range]));
    plot.on("plotly_doubleclick", () => zoom(chart, null));
  }
  chart.dataset.drawn = "";
}

function zoom(chart, range) {
  chart.zoom = range;
  draw(chart);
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
  if (form.method !== "post" || event.submitter?.name === "template") return;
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

// Each entry of the tab's history has a draft: its form's fields as the user left them.
const DRAFTS_KEPT = 30;
const DRAFT = "peakbid-draft ";
const LEFT = "peakbid-left";
// A form that was left for the sign-in page comes back as a new entry.
const lastLeft = document.referrer.includes("/sign-in") ? JSON.parse(sessionStorage.getItem(LEFT)) : null;
if (document.body.dataset.tenant) sessionStorage.removeItem(LEFT);
const draftKeys = () => Object.keys(sessionStorage).filter((key) => key.startsWith(DRAFT)).sort();
const draftForm = () => document.querySelector("form[data-draft]");

function fieldsOf(form) {
  let fields = [...new FormData(form)].filter(([name, value]) => !["token", "fault"].includes(name) && typeof value === "string");
  // A file cannot be stored. Its name is, so that the form asks for it again and does not pass it over.
  for (const { name: chooser, files: [chosen] } of form.querySelectorAll("input[type=file]")) {
    if (chosen) fields = [...fields.filter(([name]) => !name.startsWith(`${chooser}.kept`)), [`${chooser}.kept_name`, chosen.name]];
  }
  return fields;
}

function storeDraft(key, fields) {
  for (const old of draftKeys().slice(0, -DRAFTS_KEPT)) sessionStorage.removeItem(old);
  const small = fields.filter(([name]) => !name.endsWith(".file.kept"));
  for (const attempt of [fields, small]) {
    try {
      const text = JSON.stringify(attempt);
      if (attempt === small || text.length < 200_000) return sessionStorage.setItem(key, text);
    } catch {
      draftKeys().forEach((old) => sessionStorage.removeItem(old));
    }
  }
}

// The server draws the form again, since a draft may have other rows than the page.
async function restoreDraft(fields) {
  const [main, form] = [document.querySelector("main"), draftForm()];
  const body = new URLSearchParams([...fields, ["token", form.elements.token.value], ["action", "keep"]]);
  main.inert = true;
  const text = await fetch(form.getAttribute("action"), { method: "POST", body }).then((answer) => answer.text()).catch(() => "");
  main.inert = false;
  const drawn = new DOMParser().parseFromString(text, "text/html").querySelector("main:has(form[data-draft])");
  if (!drawn) return false;
  main.replaceChildren(...drawn.childNodes);
  document.getElementById("restored").hidden = false;
  drawAll(main);
  return true;
}

async function keepDrafts() {
  const [form, shown] = [draftForm(), JSON.stringify(fieldsOf(draftForm()))];
  const isFresh = form.dataset.draft === "fresh";
  const key = (isFresh && history.state?.draft) || `${DRAFT}${Date.now()}`;
  const address = location.pathname + location.search;
  const stored = sessionStorage.getItem(key) ?? (isFresh && lastLeft?.address === address ? sessionStorage.getItem(lastLeft.key) : null);
  // This also makes Back ask for the page, and never send its form again.
  history.replaceState({ draft: key }, "");
  const draft = stored && stored !== shown ? JSON.parse(stored) : null;
  if (draft && new Map(draft).get("tenant") !== document.body.dataset.tenant) return;
  let keeping = !draft;
  addEventListener("pagehide", () => {
    if (!keeping) return;
    const fields = fieldsOf(draftForm());
    // One that was sent is kept even if untouched: by its id the server knows it when it is sent again.
    if (isFresh && !draftForm().ariaBusy && JSON.stringify(fields) === shown) return sessionStorage.removeItem(key);
    storeDraft(key, fields);
    sessionStorage.setItem(LEFT, JSON.stringify({ address, key }));
  });
  if (draft) keeping = await restoreDraft(draft);
  document.addEventListener("click", ({ target }) => {
    if (!target.matches("[data-afresh]")) return;
    keeping = false;
    sessionStorage.removeItem(key);
    history.replaceState(null, "", address);
  });
  document.querySelector("[data-sign-out]")?.addEventListener("submit", () => (keeping = false));
}
document.querySelector("[data-sign-out]")?.addEventListener("submit", () => draftKeys().forEach((key) => sessionStorage.removeItem(key)));
if (draftForm()) keepDrafts();
// A refusal or the sign-in page that answered a form: Back must ask for a page, and not send that form again.
else if (/^\/(?![/\\])/.test(document.body.dataset.here)) history.replaceState(null, "", document.body.dataset.here);

const watched = document.querySelector("[data-watch]");
if (watched) watch(watched.dataset.watch);
drawAll(document);
