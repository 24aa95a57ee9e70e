// Keeps a page current by changing only what differs, so typing, focus, scrolling, open folds and a chart's zoom stay.
"use strict";

const REFRESH_MS = 3000;
const PATIENCE_MS = 15000;
const THE_READERS = ["open", "data-drawn", "aria-busy"];
let isPressing = false;

const isLike = (node, fresh) => node.nodeName === fresh.nodeName && node.id === fresh.id && node.matches?.(".chart") === fresh.matches?.(".chart");

function update(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }
  if (node.matches("[data-keep], .plot")) return;
  const figure = node.matches(".chart") && node.querySelector("script").textContent;
  for (const name of new Set([...node.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (THE_READERS.includes(name) || node.getAttribute(name) === fresh.getAttribute(name)) continue;
    if (fresh.hasAttribute(name)) node.setAttribute(name, fresh.getAttribute(name));
    else node.removeAttribute(name);
  }
  updateChildren(node, fresh);
  if (figure && figure !== node.querySelector("script").textContent) draw(node);
}

// What has an id is found by it. The rest is matched in order.
function updateChildren(parent, fresh) {
  const unused = [...parent.childNodes];
  const pairs = [...fresh.childNodes].map((child) => {
    const index = unused.findIndex((node) => isLike(node, child));
    return [index < 0 ? null : unused.splice(index, 1)[0], child];
  });
  for (const node of unused) {
    node.querySelectorAll?.("[data-drawn] .plot").forEach((plot) => Plotly.purge(plot));
    node.remove();
  }
  let next = parent.firstChild;
  for (const [node, child] of pairs) {
    // Moving an element takes its focus, so what stands before one with an id gives way instead.
    while (node?.id && next !== node) parent.append((next = next.nextSibling).previousSibling);
    if (node && node === next) next = next.nextSibling;
    else parent.insertBefore(node ?? child, next);
    if (node) update(node, child);
    else if (child.nodeType === Node.ELEMENT_NODE) child.matches(".chart") ? draw(child) : drawAll(child);
  }
}

async function refresh() {
  const text = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) }).then((answer) => answer.text()).catch(() => "");
  const page = new DOMParser().parseFromString(text, "text/html");
  const fresh = page.querySelector("main:has([data-refresh])");
  const isOurs = fresh !== null && page.body.dataset.tenant === document.body.dataset.tenant;
  document.getElementById("lost").hidden = isOurs;
  document.body.classList.toggle("lost", !isOurs);
  // A button must not move or change its meaning between press and release.
  if (!isOurs || isPressing) return;
  updateChildren(document.querySelector("main"), fresh);
  document.title = page.title;
}

async function keepCurrent() {
  for (let tookMs = 0; ; ) {
    // A page that is slow to make is asked for less often.
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, document.hidden ? 10 * REFRESH_MS : Math.min(Math.max(REFRESH_MS, 5 * tookMs), PATIENCE_MS));
      document.onvisibilitychange = () => document.hidden || (clearTimeout(timer), resolve());
    });
    const began = performance.now();
    await refresh().catch(reportError);
    tookMs = performance.now() - began;
  }
}

addEventListener("pointerdown", ({ button }) => {
  isPressing = button === 0;
  setTimeout(() => (isPressing = false), REFRESH_MS);
}, true);
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (isPressing = false), true);
document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-zoom]")) zoom(target.closest("section").querySelector(".chart"), JSON.parse(target.dataset.zoom));
});
keepCurrent();
