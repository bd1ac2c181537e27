// The layers of the order picture. The market is grey, so that the chosen firm's orders are all that has colour.
// `scale` is what order-figure.js makes.

import { colour, figure, text } from "./plotting.js";

export const SIDES = {
  buy: { word: "Buy", past: "Bought", symbol: "triangle-up", sign: 1 },
  sell: { word: "Sell", past: "Sold", symbol: "triangle-down", sign: -1 },
};
const ENDINGS = { changed: "changed", filled: "filled", deleted: "cancelled", open: "still open" };
const [THINNEST, THICKEST] = [2, 16];
const MANY = 150;

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)] ?? 0;
const sizesOf = (book) => book.sizes.flat().filter(Boolean);
const points = (rows, x, y, describe) => ({
  mode: "markers",
  x: rows.map(x),
  y: rows.map((row) => Number(y(row))),
  ...(describe ? { hovertext: rows.map(describe), hoverinfo: "text" } : { hoverinfo: "skip" }),
});

// An entry in the legend, for a layer whose own marks differ from one another.
const key = (name, marker, more) => ({ name, mode: "markers", x: [null], y: [null], marker, ...more });

export function bookTraces(book, scale) {
  const edges = [...book.moments, book.ends_at].map(scale.x);
  const best = (name, prices, dash) => ({
    name,
    mode: "lines",
    x: edges,
    y: [...prices, prices.at(-1)].map((price) => (price === null ? null : Number(price))),
    line: { color: colour("ink"), width: 1.2, shape: "hv", dash },
    hovertemplate: `${name} %{y}<extra></extra>`,
  });
  const shade = (alpha) => `${colour("depth")}${alpha}`;
  const depth = {
    type: "heatmap",
    x: edges,
    y: book.prices.map(Number),
    z: book.sizes.map((level) => level.map((size) => size || null)),
    zmin: 0,
    zmax: quantile(sizesOf(book), 0.98),
    colorscale: [
      [0, shade("0c")],
      [0.5, shade("2c")],
      [1, shade("60")],
    ],
    // With no gap, Plotly would draw even intervals by an inline style, which the security policy refuses.
    ygap: 1,
    showscale: false,
    hoverongaps: false,
    hovertemplate: "%{z:,} in the book at %{y}<extra></extra>",
  };
  return [
    depth,
    key("Depth", { symbol: "square", size: 12, color: shade("60") }),
    best("Best bid", book.bids, "solid"),
    best("Best ask", book.asks, "dot"),
  ];
}

export function tradeTraces(trades, scale, joined) {
  const describe = (trade) =>
    `Trade of ${figure(trade.quantity)} at ${scale.price(trade.price)}<br>${scale.clock(trade.at)}`;
  const dots = (rows) =>
    points(
      rows,
      (trade) => scale.x(trade.at),
      (trade) => trade.price,
      describe,
    );
  const line = joined && { mode: "lines+markers", line: { color: colour("edge"), width: 1, shape: "hv" } };
  return [
    { ...dots(trades), name: "Trades", marker: { color: colour("ink"), size: trades.length > MANY ? 3 : 5 }, ...line },
    {
      ...dots(trades.filter((trade) => trade.flagged)),
      name: "Out of range",
      marker: { color: colour("bad"), symbol: "square-open", size: 11, line: { width: 2 } },
    },
  ];
}

// Many rings would hide what they are round, and the instance's frame then says as much.
export const stressedTrades = (trades, scale) => ({
  ...points(
    trades.length > MANY / 3 ? [] : trades,
    (trade) => scale.x(trade.at),
    (trade) => trade.price,
  ),
  name: "In the pattern",
  marker: { symbol: "circle-open", size: 22, color: colour("violet"), line: { width: 1.5 } },
});

// `chosen` has the orders that matter: each id with its role. The others are faint.
// With none chosen, those are faint that only rest through the whole picture.
export function orderTraces({ bars }, book, scale, chosen) {
  const largest = Math.max(...bars.map((bar) => bar.size), quantile(sizesOf(book), 0.5));
  const thickest = Math.max(7, Math.min(THICKEST, scale.levelPixels));
  const width = (bar) => Math.round(THINNEST + (thickest - THINNEST) * (bar.size / largest) ** 0.7);
  const onlyRests = (bar) => bar.ending === "open" && scale.x(bar.starts_at) <= 0;
  const matters = (bar) => (chosen.size ? chosen.has(bar.order_id) : !onlyRests(bar));
  const small = bars.filter(matters).length > MANY;
  const describe = (bar) =>
    `${SIDES[bar.side].word} ${figure(bar.size)} at ${scale.price(bar.price)}, order ${text(bar.order_id)}<br>` +
    `${scale.clock(bar.starts_at)} to ${scale.clock(bar.ends_at)}, ${ENDINGS[bar.ending]}`;
  const line = (rows, ends, style) => ({
    mode: "lines",
    x: rows.flatMap((bar) => [...ends(bar).map(([at]) => scale.x(at)), null]),
    y: rows.flatMap((bar) => [...ends(bar).map(([, price]) => Number(price)), null]),
    line: { color: colour(rows[0].side), ...style },
    opacity: matters(rows[0]) ? 0.85 : 0.3,
    legendgroup: rows[0].side,
    showlegend: false,
    hoverinfo: "skip",
  });
  const alike = (rows, more) => [...Map.groupBy(rows, (bar) => [bar.side, matters(bar), more?.(bar)].join()).values()];
  const moved = bars.filter((bar) => bar.next_price !== null && bar.next_price !== bar.price);
  const marks = (rows, end) =>
    points(
      rows,
      (bar) => scale.x(bar[end]),
      (bar) => bar.price,
      describe,
    );
  const halo = { color: colour("panel"), width: small ? 0 : 1 };
  return [
    ...alike(moved).map((rows) =>
      line(
        rows,
        (bar) => [
          [bar.ends_at, bar.price],
          [bar.ends_at, bar.next_price],
        ],
        { width: 0.6 },
      ),
    ),
    ...alike(bars, width).map((rows) =>
      line(
        rows,
        (bar) => [
          [bar.starts_at, bar.price],
          [bar.ends_at, bar.price],
        ],
        { width: width(rows[0]) },
      ),
    ),
    ...Object.entries(SIDES).flatMap(([side, { word, symbol }]) => {
      // An order from before the picture is marked at its edge, so that no bar shows its side by colour alone.
      const rows = bars.filter((bar) => bar.side === side && (bar.is_entry || scale.x(bar.starts_at) <= 0));
      const size = rows.map((bar) => (small || !matters(bar) ? 7 : Math.max(11, width(bar) + 4)));
      const marker = {
        symbol,
        size,
        color: colour(side),
        opacity: rows.map((bar) => (matters(bar) ? 1 : 0.4)),
        line: halo,
      };
      const entries = { ...marks(rows, "starts_at"), legendgroup: side, showlegend: false, marker, cliponaxis: false };
      return rows.length
        ? [entries, key(`${word} order`, { symbol, size: 11, color: colour(side) }, { legendgroup: side })]
        : [];
    }),
    {
      ...marks(
        bars.filter((bar) => bar.ending === "deleted" && matters(bar)),
        "ends_at",
      ),
      name: "Cancelled",
      marker: { symbol: "x", size: small ? 5 : 9, color: colour("ink"), line: halo },
    },
  ];
}

export function fillTraces({ fills }, scale) {
  const describe = (fill) =>
    `${SIDES[fill.side].past} ${figure(fill.quantity)} at ${scale.price(fill.price)}<br>${scale.clock(fill.at)}`;
  const size = fills.length > MANY / 3 ? 8 : 13;
  // The diamond fits into the circle, so that a firm on both sides of a trade shows as both.
  return Object.entries({ buy: ["circle", 1.15 * size], sell: ["diamond", 0.85 * size] }).map(
    ([side, [symbol, size]]) => ({
      ...points(
        fills.filter((fill) => fill.side === side),
        (fill) => scale.x(fill.at),
        (fill) => fill.price,
        describe,
      ),
      name: SIDES[side].past,
      marker: { symbol, size, color: colour(side), opacity: 1, line: { color: colour("ink"), width: 1 } },
    }),
  );
}

// `what` is "volume" or "messages".
export function amountTraces(amounts, what, own, scale, yaxis) {
  const describe = ({ total, own: part }) =>
    `${figure(total)} in all${part ? `, ${Math.round((100 * part) / total)}% of ${text(own.participant)}` : ""}`;
  const bars = (name, rows, size, marker) => ({
    type: "bar",
    name,
    yaxis,
    x: rows.map((each) => scale.x(each.starts_at)),
    y: rows.map((each) => each[size]),
    width: rows.map((each) => 0.85 * (scale.x(each.ends_at) - scale.x(each.starts_at))),
    offset: 0,
    hovertext: rows.map(describe),
    hoverinfo: "text",
    marker,
  });
  const hatched = {
    color: colour("violet"),
    pattern: { shape: "/", size: 4, fillmode: "overlay", fgcolor: colour("panel") },
  };
  return [
    { ...bars(what, amounts, "total", { color: `${colour("depth")}88` }), showlegend: false },
    bars(
      `Its ${what}`,
      amounts.filter((each) => each.own),
      "own",
      hatched,
    ),
  ];
}

export function positionTrace({ own, starts_at: since, ends_at: until }, scale, yaxis) {
  let position = own.opening_position ?? 0;
  const held = [position, ...own.fills.map((fill) => (position += SIDES[fill.side].sign * fill.quantity)), position];
  return {
    mode: "lines",
    yaxis,
    x: [since, ...own.fills.map((fill) => fill.at), until].map(scale.x),
    y: held,
    line: { color: colour("violet"), width: 2, shape: "hv" },
    fill: "tozeroy",
    fillcolor: `${colour("violet")}22`,
    showlegend: false,
    hovertemplate: "Net bought %{y:,}<extra></extra>",
  };
}
