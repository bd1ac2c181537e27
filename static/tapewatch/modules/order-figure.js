// The order picture as Plotly takes it: price against time, with strips for volume and position beneath.
// Its time axis counts seconds from the start, since Plotly's dates stop at a tenth of a millisecond.

import { SECOND, clockOf, micros, ticks } from "./instants.js";
import { orderLabels } from "./order-labels.js";
import * as layers from "./order-traces.js";
import { colour, layout, text } from "./plotting.js";

const MARGIN = { t: 48, r: 16, b: 28, l: 84 };
const [STRIP, STRIP_GAP] = [0.12, 0.04];
const SPARE_LEVELS = 4;

// With orders to stress, it is only they and the market that must fit.
function priceRange({ book, own, trades }, chosen) {
  const levels = book.prices.map(Number);
  const [lowest, highest, step] = [levels[0], levels.at(-1), levels[1] - levels[0]];
  if (!chosen.size) return [lowest, highest];
  const marks = [...own.bars.filter((bar) => chosen.has(bar.order_id)), ...own.fills, ...trades].map(
    (each) => each.price,
  );
  const prices = [...marks, ...book.bids, ...book.asks].filter((price) => price !== null).map(Number);
  const spare = SPARE_LEVELS * step;
  return [Math.max(Math.min(...prices) - spare, lowest), Math.min(Math.max(...prices) + spare, highest)];
}

function scaleOf(data, range, width, height) {
  const [since, until] = [data.starts_at, data.ends_at].map(micros);
  const [clock, digits] = [clockOf(data.zone), { minimumFractionDigits: data.places, maximumFractionDigits: 9 }];
  const tall = (prices) => (height * prices) / (range[1] - range[0]);
  return {
    period: [since, until],
    place: (at) => (at - since) / SECOND,
    x: (at) => (micros(at) - since) / SECOND,
    clock: (at) => clock(micros(at)),
    price: (price) => Number(price).toLocaleString("en-GB", digits),
    pixels: (at, price) => [(width * (micros(at) - since)) / (until - since), tall(price - range[0])],
    levelPixels: data.book && tall(data.book.prices[1] - data.book.prices[0]),
  };
}

// From the bottom up: a title, and what draws it.
function stripsOf(data, countsMessages) {
  const [title, amounts] = countsMessages ? ["Messages", data.messages] : ["Volume", data.volumes];
  return [
    (data.own?.fills.length || data.own?.opening_position) && [
      "Position",
      (scale, axis) => [layers.positionTrace(data, scale, axis)],
    ],
    amounts.length && [
      title,
      (scale, axis) => layers.amountTraces(amounts, title.toLowerCase(), data.own, scale, axis),
    ],
  ].filter(Boolean);
}

const frame = ([since, until, label], scale) => ({
  type: "rect",
  yref: "paper",
  x0: scale.place(since),
  x1: scale.place(until),
  y0: 0,
  y1: 1,
  layer: "below",
  fillcolor: `${colour("violet")}0c`,
  line: { color: colour("violet"), width: 1, dash: "dash" },
  label: {
    text: text(label),
    textposition: "top left",
    font: { color: colour("violet"), size: 11 },
  },
});

// `prices` is a range that the reader has zoomed to. Returns the traces and the layout.
export function compose(data, { orders, trades, frames, countsMessages }, prices, plot) {
  const { book, own } = data;
  const chosen = new Map(
    own?.bars.filter((bar) => orders.has(bar.order_id)).map((bar) => [bar.order_id, orders.get(bar.order_id)]),
  );
  const [range, strips] = [prices ?? (book && priceRange(data, chosen)), stripsOf(data, countsMessages)];
  const [floor, width] = [strips.length * (STRIP + STRIP_GAP), plot.clientWidth - MARGIN.l - MARGIN.r];
  const scale = scaleOf(data, range, width, (plot.clientHeight - MARGIN.t - MARGIN.b) * (1 - floor));
  const traces = [
    ...(book ? layers.bookTraces(book, scale) : []),
    ...(book && own ? layers.orderTraces(own, book, scale, chosen) : []),
    ...layers.tradeTraces(data.trades, scale, !book),
    ...(own ? layers.fillTraces(own, scale) : []),
    layers.stressedTrades(trades, scale),
    ...strips.flatMap(([, draw], row) => draw(scale, `y${row + 2}`)),
  ];
  const marks = ticks(scale.period, data.zone, width / 115);
  const settings = layout({
    margin: MARGIN,
    showlegend: true,
    barmode: "overlay",
    xaxis: {
      type: "linear",
      range: scale.period.map(scale.place),
      tickvals: marks.map(([at]) => scale.place(at)),
      ticktext: marks.map(([, label]) => label),
      anchor: strips.length ? "y2" : "y",
      automargin: false,
    },
    yaxis: {
      domain: [floor, 1],
      tickformat: data.places ? `,.${data.places}f` : ",~f",
      showgrid: !book,
      automargin: false,
      ...(range && { range }),
    },
    annotations: book && own ? orderLabels(own, scale, chosen) : [],
    shapes: frames.map((each) => frame(each, scale)),
  });
  strips.forEach(([title], row) => {
    const bottom = row * (STRIP + STRIP_GAP);
    const yaxis = {
      title: { text: title, standoff: 6, font: { size: 12 } },
      domain: [bottom, bottom + STRIP],
      ...{ nticks: 3, tickformat: "~s", fixedrange: true, automargin: false },
      ...{ rangemode: "tozero", zeroline: true, zerolinecolor: colour("edge") },
    };
    settings[`yaxis${row + 2}`] = layout({ yaxis }).yaxis;
  });
  Object.assign(settings.legend, { traceorder: "normal", font: { size: 11 } });
  return [traces.filter((trace) => trace.x.length), settings];
}
