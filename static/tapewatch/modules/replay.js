// Replay: a cursor moves through the order picture, and the ladder and the list of events follow it.

import { SECOND, clockOf, iso, micros } from "./instants.js";
import { ladderRows, largestLevel } from "./ladder.js";
import { OrderPicture, zoomed } from "./order-picture.js";
import { make } from "./plotting.js";
import { Steps } from "./replay-steps.js";

const FRAME_MS = 200;
const [LONGEST_AT_FIRST, NEAR_STEPS] = [3600 * SECOND, 75];

// The steps near the cursor, with a little room on each side.
function periodAround(at, { list, place }) {
  const steps = list.slice(Math.max(place - NEAR_STEPS, 0), place + NEAR_STEPS);
  const near = [at, ...steps.map((step) => step.at).filter((each) => Math.abs(each - at) < LONGEST_AT_FIRST / 2)];
  const [since, until] = [Math.min(...near), Math.max(...near)];
  return zoomed([0, Math.max(until - since, SECOND)], 1.1, (since + until) / 2);
}

// The period, moved and if need be shortened so that it lies within another.
function within([first, last], [since, until]) {
  const width = Math.min(until - since, last - first);
  const start = Math.min(Math.max(since, first), last - width);
  return [start, start + width];
}

export default async function start(element) {
  const part = (name) => element.querySelector(`[data-${name}]`);
  const [list, slider, firm, playButton] = ["events", "slider", "firm", "play"].map(part);
  const [steps, picture] = [
    new Steps(element.dataset.url, "live" in element.dataset),
    new OrderPicture(part("picture")),
  ];
  // Seeking asks for the instant after the cursor, which must still be on this day.
  const day = [micros(element.dataset.dayStarts), micros(element.dataset.dayEnds) - 2];
  const clock = clockOf(element.dataset.zone);
  let [cursor, listed, largest, timer] = [micros(element.dataset.at), null, 1, null];

  function showStep() {
    if (listed !== steps.list) {
      [listed, largest] = [steps.list, largestLevel(steps.list)];
      list.replaceChildren(...steps.list.map(listItem));
    }
    const [step, item] = [steps.current, list.children[steps.place]];
    list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    item?.setAttribute("aria-current", "step");
    list.scrollTop = item ? item.offsetTop - list.clientHeight / 2 : 0;
    part("book").replaceChildren(...(step ? ladderRows(step, largest, steps.participant) : []));
    part("no-book").hidden = part("book").children.length > 0;
    part("position").textContent =
      step?.text ?? (steps.list.length ? "Before the day's first event." : "Nothing happened on this day.");
    part("clock").textContent = slider.ariaValueText = clock(cursor, 6);
  }

  function listItem(step, place) {
    const className = [step.is_trade && "trade", step.is_own && "own"].filter(Boolean).join(" ");
    const onclick = () => act(() => toStep(() => (steps.place = place)));
    return make("li", { className, onclick }, make("time", {}, step.time), step.text);
  }

  function showCursor() {
    const [since, until] = picture.period;
    const share = (cursor - since) / (until - since);
    picture.element.style.setProperty("--cursor", share);
    if (!slider.matches(":active")) slider.value = share * slider.max;
  }

  async function showPeriod(period) {
    if (!(await picture.show(within(day, period), steps.participant))) return pause();
    const codes = [...new Set([...picture.data.participants, steps.participant])].filter(Boolean).sort();
    firm.replaceChildren(
      firm.options[0],
      ...codes.map((code) => new Option(code, code, false, code === steps.participant)),
    );
    const [since, until] = picture.period;
    if (cursor < since || cursor > until) await toInstant(since);
  }

  async function toInstant(at) {
    const wanted = Math.min(Math.max(Math.round(at), day[0]), day[1]);
    await steps.seek(wanted);
    cursor = wanted;
  }

  async function toStep(go) {
    await go();
    // An order from an earlier day has the time of its entry.
    cursor = Math.max(steps.current?.at ?? cursor, day[0]);
  }

  // The picture turns over like a page when the cursor leaves it.
  async function follow() {
    const [since, until] = picture.period;
    if (since <= cursor && cursor <= until) return;
    const ahead = (cursor < since ? -0.45 : 0.45) * (until - since);
    await showPeriod(zoomed(picture.period, 1, cursor + ahead));
  }

  function remember() {
    const query = new URLSearchParams(location.search);
    const [since, until] = picture.period.map(iso);
    const state = { at: iso(cursor), since, until, participant: steps.participant, date: "" };
    for (const [name, value] of Object.entries(state)) value ? query.set(name, value) : query.delete(name);
    history.replaceState(null, "", `?${query}`);
  }

  // One action at a time, since each may fetch. Of those that only say where to go, the newest is enough.
  let [queue, waiting, remembering] = [Promise.resolve(), 0, null];
  function act(action, { skippable = false } = {}) {
    waiting += 1;
    queue = queue.then(async () => {
      try {
        if (skippable && waiting > 1) return;
        await action();
        showStep();
        if (!picture.period) return;
        await follow();
        showCursor();
        clearTimeout(remembering);
        remembering = setTimeout(remember, 2 * FRAME_MS);
      } catch (error) {
        pause();
        part("position").textContent = `The replay could not go on. ${error.message}`;
      } finally {
        waiting -= 1;
      }
    });
  }

  async function advance() {
    const speed = Number(part("speed").value);
    await (speed ? toInstant(cursor + speed * FRAME_MS * 1000) : toStep(() => steps.move(1)));
    if (!steps.later && steps.place === steps.list.length - 1) pause();
  }

  function setPlaying(playing) {
    clearInterval(timer);
    timer = playing ? setInterval(() => waiting || act(advance), FRAME_MS) : null;
    playButton.textContent = playing ? "Pause" : "Play";
    part("position").ariaLive = playing ? "off" : "polite";
  }
  const pause = () => setPlaying(false);

  const turn = async (by) => {
    const shift = by * (picture.period[1] - picture.period[0]);
    await toInstant(cursor + shift);
    await showPeriod(picture.period.map((edge) => edge + shift));
  };
  const actions = {
    back: () => toStep(() => steps.move(-1)),
    forward: () => toStep(() => steps.move(1)),
    trade: () => toStep(() => steps.find((step) => step.is_trade)),
    own: () => toStep(() => steps.participant && steps.find((step) => step.is_own)),
    first: () => toInstant(picture.period[0]),
    last: () => toInstant(picture.period[1]),
    earlier: () => turn(-1),
    later: () => turn(1),
    closer: () => showPeriod(zoomed(picture.period, 1 / 3, cursor)),
    wider: () => showPeriod(zoomed(picture.period, 3, cursor)),
  };
  const keys = {
    ...{ ArrowLeft: "back", ArrowUp: "back", ArrowRight: "forward", ArrowDown: "forward", t: "trade", f: "own" },
    ...{ Home: "first", End: "last", PageUp: "earlier", PageDown: "later", "+": "closer", "-": "wider" },
  };

  for (const button of element.querySelectorAll("[data-action]"))
    button.onclick = () => act(actions[button.dataset.action]);
  playButton.onclick = () => setPlaying(!timer);
  picture.onZoom = (period) => act(() => showPeriod(period));
  slider.oninput = () => {
    if (!picture.period) return;
    const [share, [since, until]] = [slider.value / slider.max, picture.period];
    act(() => toInstant(since + share * (until - since)), { skippable: true });
  };
  firm.onchange = () => {
    const code = firm.value;
    act(() => steps.mark(code).then(() => showPeriod(picture.period)));
  };
  document.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("input:not([type=range]), select"))
      return;
    if (event.key === " " && !event.target.matches("button, a")) setPlaying(!timer);
    else if (event.key in keys && !(event.target === slider && event.key.startsWith("Arrow")))
      act(actions[keys[event.key]]);
    else return;
    event.preventDefault();
  });

  act(async () => {
    const { at, since, until, participant } = element.dataset;
    steps.participant = participant;
    await steps.load({ at });
    const period = since && until ? [since, until].map(micros) : null;
    const first = steps.current?.at ?? cursor;
    if (!period || (period[0] <= first && first <= period[1])) cursor = Math.max(first, day[0]);
    else await toInstant(cursor);
    showStep();
    await showPeriod(period ?? periodAround(cursor, steps));
  });
}
