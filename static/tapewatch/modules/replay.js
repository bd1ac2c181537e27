// Stepping through the book and the trades by keyboard.

import { fetchJson } from "./plotting.js";

const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

export default async function start(element) {
  const { steps, start, has_book: hasBook } = await fetchJson(element.dataset.url);
  const [list, book, position] = ["events", "book", "position"].map((name) => element.querySelector(`[data-${name}]`));
  element.querySelector("[data-no-book]").hidden = hasBook;
  if (!steps.length) return position.replaceChildren("Nothing happened on this day.");
  let current = start;

  const row = (bid, price, ask) =>
    make("tr", {}, make("td", { className: "number" }, bid), make("td", { className: "number" }, price), make("td", {}, ask));

  function show(wanted) {
    list.children[current].removeAttribute("aria-current");
    current = Math.max(0, Math.min(steps.length - 1, wanted));
    const [step, item] = [steps[current], list.children[current]];
    item.setAttribute("aria-current", "step");
    list.scrollTop = item.offsetTop - list.clientHeight / 2;
    position.textContent = `${current + 1} of ${steps.length}, ${step.time}`;
    const asks = step.sell.map(([price, size]) => row("", price, size)).reverse();
    book.replaceChildren(...asks, ...step.buy.map(([price, size]) => row(size, price, "")));
  }

  list.append(
    ...steps.map((step, place) =>
      make("li", { className: step.is_trade ? "trade" : "", onclick: () => show(place) }, make("time", {}, step.time), step.text),
    ),
  );
  for (const button of element.querySelectorAll("[data-step]")) button.onclick = () => show(current + Number(button.dataset.step));
  document.addEventListener("keydown", (event) => {
    const nextTrade = steps.findIndex((step, place) => step.is_trade && place > current);
    const moves = { ArrowLeft: current - 1, ArrowUp: current - 1, ArrowRight: current + 1, ArrowDown: current + 1, Home: 0, End: steps.length, t: nextTrade < 0 ? current : nextTrade };
    if (!(event.key in moves) || event.target.matches("input") || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(moves[event.key]);
  });
  show(start);
}
