// Working through alerts by keyboard, in their list and on an alert's page. Each key uses a control of the page.

const OFF = "triage keys off";
const PLACE = "triage place";

const form = document.querySelector("[data-work]");
const links = () => [...document.querySelectorAll("[data-opens]")];
const button = (action) => form.querySelector(`button[value=${action}]`);
const picked = () => form.id && document.querySelector("input[form=picked]:checked");

// The list is swapped as news comes, and may change its order. So the current alert is known by its address.
let current;
// Whether the current alert was picked only for the step that is being taken.
let borrowed;

const place = () => links().findIndex((link) => link.pathname === current);
const box = () => links()[place()]?.closest("tr").querySelector("input[type=checkbox]");

function mark() {
  for (const link of links()) link.closest("tr").classList.toggle("current", link.pathname === current);
}

function move(step) {
  const link = links()[place() + step];
  const beyond = document.querySelector(`a[rel=${step > 0 ? "next" : "prev"}]`);
  if (link) return link.focus();
  if (beyond && links().length) sessionStorage.setItem(PLACE, JSON.stringify({ place: step > 0 ? 0 : 1e9 }));
  beyond?.click();
}

// In the list, a key works on the picked alerts or, with none, on the current one.
function hasAlerts() {
  if (!form) return false;
  if (!links().length || picked()) return Boolean(form.elements.alerts);
  if (box()) box().checked = borrowed = true;
  return Boolean(box());
}

function leaveField() {
  if (borrowed && box()) box().checked = false;
  borrowed = false;
  document.activeElement.blur();
  links()[place()]?.focus();
}

const KEYS = {
  j: () => move(1),
  k: () => move(-1),
  u: () => document.querySelector("a[rel=up]")?.click(),
  x: () => box()?.click(),
  n: () => hasAlerts() && form.elements.text.focus(),
  a() {
    if (!hasAlerts()) return;
    form.elements.assignee.value = button("assign").dataset.me;
    form.requestSubmit(button("assign"));
  },
  c() {
    if (!hasAlerts()) return;
    form.elements.reason.size = form.elements.reason.length;
    form.elements.reason.focus();
  },
};

function setUpForm() {
  const { reason } = form.elements;
  const close = () => {
    reason.setCustomValidity(reason.value ? "" : "Pick the reason for closing.");
    const isValid = reason.reportValidity();
    reason.setCustomValidity("");
    return isValid;
  };
  reason.addEventListener("keydown", (event) => {
    if (reason.options[Number(event.key)] && /^[1-9]$/.test(event.key)) reason.selectedIndex = Number(event.key);
    else if (event.key !== "Enter" || !reason.size) return;
    else if (close()) form.requestSubmit(button("close"));
    event.preventDefault();
  });
  reason.addEventListener("blur", () => setTimeout(() => reason.matches(":focus") || (reason.size = 0), 200));
  button("close").addEventListener("click", (event) => close() || event.preventDefault());
  form.addEventListener("keydown", (event) => event.key === "Escape" && leaveField());
  form.addEventListener("submit", ({ submitter }) => {
    if (place() < 0) return;
    // After closing, work goes on with the alert that followed.
    const next = links()[place() + Number(submitter.value === "close")]?.pathname;
    sessionStorage.setItem(PLACE, JSON.stringify({ address: next, place: place() }));
  });
}

function resume() {
  const kept = JSON.parse(sessionStorage.getItem(PLACE));
  sessionStorage.removeItem(PLACE);
  const all = links();
  if (kept) (all.find((link) => link.pathname === kept.address) ?? all[kept.place] ?? all.at(-1))?.focus();
}

export default function start() {
  const isOn = document.getElementById("keys-on");
  isOn.checked = !localStorage.getItem(OFF);
  isOn.onchange = () => (isOn.checked ? localStorage.removeItem(OFF) : localStorage.setItem(OFF, "yes"));

  document.addEventListener("keydown", (event) => {
    const isTyping = event.target.matches("input:not([type=checkbox]), textarea, select");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey || !isOn.checked) return;
    // A key that is held down may move, but must not assign alert after alert.
    if (event.repeat && !"jk".includes(event.key)) return;
    if (event.key === "?") document.getElementById("keys").togglePopover();
    else if (Object.hasOwn(KEYS, event.key)) KEYS[event.key]();
    else return;
    event.preventDefault();
  });
  document.addEventListener("focusin", ({ target }) => {
    current = target.closest("tr")?.querySelector("[data-opens]")?.pathname ?? current;
    mark();
  });
  document.addEventListener("htmx:afterRequest", mark);
  if (form) setUpForm();
  resume();
}
