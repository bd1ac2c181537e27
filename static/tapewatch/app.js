// What every page does: countdowns by the server's clock, live regions, and starting its modules.

import keepAsking from "./pulse.js";

let clockOffset = Date.parse(document.body.dataset.serverTime) - Date.now();

const running = new WeakSet();

function showCountdowns() {
  for (const element of document.querySelectorAll("time.countdown")) {
    const seconds = Math.floor((Date.parse(element.dateTime) - Date.now() - clockOffset) / 1000);
    const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
    const clock = `${minutes}:${String(seconds % 60).padStart(2, "0")}`;
    const text = seconds < 0 ? "Time is up" : hours ? `${hours}:${clock.padStart(5, "0")}` : clock;
    if (element.textContent !== text) element.textContent = text;
    if (seconds >= 0) running.add(element);
    else if (running.delete(element)) document.body.dispatchEvent(new Event("timeup"));
    element.ariaLive = "off";
    element.classList.toggle("closing", seconds < 60);
  }
}

// A live region is swapped only if it changed, and never under the hands of someone using it.
const shown = new Map();
const content = (element) => element.innerHTML.replace(/name="csrfmiddlewaretoken" value="\w+"/g, "");
for (const region of document.querySelectorAll("[hx-swap-oob]")) shown.set(region.id, content(region));

let pressed = false;
let attended = false;
addEventListener("pointerdown", () => (pressed = attended = true));
addEventListener("pointerup", () => setTimeout(() => (pressed = false), 100));
addEventListener("pointercancel", () => (pressed = false));
addEventListener("keydown", () => (attended = true));

const pulse = { news: null, ticket: "" };

function takePulse({ serverTime, news, ticket }) {
  clockOffset = Date.parse(serverTime) - Date.now();
  if (news !== pulse.news) document.body.dispatchEvent(new Event("news"));
  Object.assign(pulse, { news, ticket });
}

function keepState(old, fresh) {
  const twin = (element, selector) => fresh.querySelector(selector(element));
  for (const details of old.querySelectorAll("details[id]")) {
    twin(details, (each) => `#${CSS.escape(each.id)}`)?.toggleAttribute("open", details.open);
  }
  for (const box of old.querySelectorAll("input[type=checkbox]:checked")) {
    twin(box, (each) => `input[type=checkbox][value="${CSS.escape(each.value)}"]`)?.setAttribute("checked", "");
  }
  const scrolled = [...old.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  const focused = old.contains(document.activeElement) && document.activeElement;
  const same = (each) => ["href", "value", "textContent"].every((name) => each[name] === focused[name]);
  queueMicrotask(() => {
    const region = document.getElementById(old.id);
    region.querySelectorAll(".scroll").forEach((each, place) => (each.scrollLeft = scrolled[place] ?? 0));
    if (focused) [...region.querySelectorAll(focused.tagName)].find(same)?.focus({ preventScroll: true });
  });
}

document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  const fresh = detail.fragment.firstElementChild;
  // What answers the reader's own click must not wait for their hand to leave.
  if ("answer" in fresh.dataset) return;
  if (fresh.dataset.serverTime) takePulse(fresh.dataset);
  const selecting = !getSelection().isCollapsed && detail.target.contains(getSelection().anchorNode);
  detail.shouldSwap = !pressed && !selecting && shown.get(fresh.id) !== content(fresh);
  if (detail.shouldSwap) {
    shown.set(fresh.id, content(fresh));
    keepState(detail.target, fresh);
  }
});

document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  // The preview of an application is fetched again as time passes. Its open workings stay open.
  const open = [...detail.target.querySelectorAll("details[id][open]")].map((each) => each.id);
  queueMicrotask(() => open.forEach((id) => document.getElementById(id)?.setAttribute("open", "")));
});

document.addEventListener("htmx:configRequest", ({ detail }) => {
  if (detail.elt.id === "pulse") detail.headers["X-Pulse-Ticket"] = pulse.ticket;
  // A page that only refreshes itself must not keep the session alive.
  if (!attended) detail.headers["X-Unattended"] = "true";
});

document.addEventListener("htmx:afterRequest", ({ detail }) => {
  // An empty answer has not reached the session.
  if (detail.xhr.status !== 204 && !detail.requestConfig.headers["X-Unattended"]) attended = false;
  if (!detail.elt.hasAttribute("data-poll")) return;
  document.getElementById("offline").hidden = detail.successful;
  const answeredAt = detail.xhr.responseURL && new URL(detail.xhr.responseURL).pathname;
  const signedOut = answeredAt.startsWith("/accounts/login/");
  if (signedOut && !location.pathname.startsWith("/accounts/login/")) location.reload();
  showCountdowns();
});

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    document.getElementById("search")?.focus();
  }
});

document.addEventListener("click", ({ target }) => {
  if (!target.matches("[data-pick-all]")) return;
  const boxes = [...target.form.elements].filter((each) => each.type === "checkbox");
  for (const box of boxes) box.checked = true;
  boxes[0]?.dispatchEvent(new Event("change", { bubbles: true }));
});

// On a phone, the menu and the filters are folded away behind a button. The stylesheet reads its state.
document.addEventListener("click", ({ target }) => {
  const button = target.closest("button.fold");
  if (button) button.ariaExpanded = String(button.ariaExpanded !== "true");
});

// What was previewed is what gets saved: an edit asks for a new preview.
document.addEventListener("input", ({ target }) => {
  if (target.name !== "reason") target.form?.querySelector("[data-until-edited]")?.setAttribute("disabled", "");
});

const asker = document.getElementById("pulse");
if (asker) {
  keepAsking(asker, ({ hasNews }) => {
    // With the ticket, a process that has not seen the news yet could answer that there is none.
    if (hasNews) pulse.ticket = "";
    asker.dispatchEvent(new Event("ask"));
  });
}

// A live page that has not fetched itself for so many seconds does so, news or no news.
for (const element of document.querySelectorAll("[data-patience]")) {
  let timer;
  const wait = () => {
    clearInterval(timer);
    timer = setInterval(() => element.dispatchEvent(new Event("stale")), element.dataset.patience * 1000);
  };
  element.addEventListener("htmx:beforeRequest", wait);
  wait();
}

showCountdowns();
setInterval(showCountdowns, 250);

// An element names its modules in data-module. Each is started once for it, also when htmx brings it in later.
const started = new WeakSet();

function startModules() {
  for (const element of document.querySelectorAll("[data-module]")) {
    if (started.has(element)) continue;
    started.add(element);
    for (const name of element.dataset.module.split(" ")) {
      import(`./modules/${name}.js`).then((module) => module.default(element));
    }
  }
}

startModules();
document.addEventListener("htmx:load", startModules);
