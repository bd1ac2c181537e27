// The sizes of the orders that matter, written into the order picture, as many as fit.

import { SIDES } from "./order-traces.js";
import { colour, figure, text } from "./plotting.js";

const MOST_ALIKE = 5;
// In pixels.
const [LETTER, LINE, MARK] = [7, 14, 16];
const PLACES = [
  { xanchor: "right", xshift: -12, yshift: 0 },
  { xanchor: "left", xshift: 0, yshift: 20 },
  { xanchor: "left", xshift: 0, yshift: -20 },
];

const box = (left, middle, width) => ({ left, middle, right: left + width });
const areApart = (one, other) =>
  Math.abs(one.middle - other.middle) > LINE || one.left > other.right || one.right < other.left;

// The largest first. Many chosen orders of one side and role get one label, with their sum.
function wanted(bars, chosen) {
  const entries = bars.filter((bar) => bar.is_entry && (!chosen.size || chosen.has(bar.order_id)));
  const groups = Map.groupBy(entries, (bar) => [bar.side, chosen.get(bar.order_id)].join());
  const labels = [...groups.values()].flatMap((alike) => {
    if (alike.length <= MOST_ALIKE) return alike.map((bar) => [bar]);
    return chosen.size ? [alike] : [];
  });
  return labels.map((alike) => label(alike, chosen.get(alike[0].order_id))).sort((a, b) => b.size - a.size);
}

function label(bars, role) {
  const size = bars.reduce((sum, bar) => sum + bar.size, 0);
  const words = [
    SIDES[bars[0].side].word,
    figure(size),
    bars.length > 1 && `in ${bars.length} orders`,
    role && `(${role})`,
  ];
  return { at: bars[0].starts_at, price: Number(bars[0].price), size, words: words.filter(Boolean).join(" ") };
}

export function orderLabels({ bars }, scale, chosen) {
  const labels = wanted(bars, chosen);
  // A label keeps clear of the entries themselves, and of the labels before it.
  const taken = labels.map(({ at, price }) => scale.pixels(at, price)).map(([x, y]) => box(x - MARK / 2, y, MARK));
  const isClear = (own) => own.left >= 0 && taken.every((other) => areApart(own, other));
  return labels.flatMap(({ at, price, words }) => {
    const [[x, y], width] = [scale.pixels(at, price), words.length * LETTER];
    const boxAt = ({ xanchor, xshift, yshift }) =>
      box(x + xshift - (xanchor === "right" ? width : 0), y + yshift, width);
    const place = PLACES.find((each) => isClear(boxAt(each)));
    if (!place) return [];
    taken.push(boxAt(place));
    return {
      ...place,
      x: scale.x(at),
      y: price,
      text: text(words),
      font: { color: colour("ink"), size: 11, weight: 650 },
      bgcolor: colour("panel"),
      opacity: 0.9,
      borderpad: 0,
      showarrow: false,
    };
  });
}
