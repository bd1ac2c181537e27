// The best levels of the book, each with a bar for its size and, within that, the chosen firm's part.

import { figure, make } from "./plotting.js";

const whole = (size) => Number(size.replaceAll(",", ""));

// One scale for all of the steps, so that a bar only changes when its level does.
export const largestLevel = (steps) =>
  Math.max(1, ...steps.flatMap((step) => [...step.buy, ...step.sell].map(([, size]) => whole(size))));

export function ladderRows(step, largest, participant) {
  const bar = (className, size) => {
    const element = make("span", { className });
    element.style.width = `${(100 * size) / largest}%`;
    return element;
  };
  const rows = (side) =>
    step[side].map(([price, size], level) => {
      const own = step[`own_${side}`][level];
      const label = own ? [make("b", {}, `${participant}: ${figure(own)}`)] : [];
      const sized = make(
        "td",
        { className: side },
        bar("bar", whole(size)),
        bar("bar own", own),
        make("div", {}, size, ...label),
      );
      const cells = [sized, make("td", { className: "price" }, price), make("td", {})];
      return make("tr", { className: level ? "" : `best-${side}` }, ...(side === "buy" ? cells : cells.reverse()));
    });
  return [...rows("sell").reverse(), ...rows("buy")];
}
