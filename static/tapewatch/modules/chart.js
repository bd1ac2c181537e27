// Trades against the reference and the mistrade band. Zooming fetches detail; a click opens the trade.

import { colour, config, fetchJson, figure, layout, loadPlotly, onThemeChange, text } from "./plotting.js";

const REFRESH_MS = 5000;
const LETTER_PIXELS = 7;
const AXIS_PIXELS = 80;
const STATES = {
  in_range: ["In range", "accent", "circle", 4],
  not_screened: ["Not screened", "warn", "circle-open", 7],
  off_book: ["Off-book", "muted", "square-open", 7],
  flagged: ["Out of range", "bad", "diamond", 9],
  cancelled: ["Cancelled", "ink", "x", 9],
  corrected: ["Corrected", "violet", "triangle-up", 10],
  taken_over: ["Taken over", "violet", "square", 8],
};

function markers(name, trades, marker, price = (trade) => trade.price) {
  const describe = (trade) =>
    `${text(trade.trade_id)}: ${figure(trade.quantity)} at ${figure(trade.price)}<br>${trade.time.slice(11, 23)}` +
    (trade.reference === null ? "" : `<br>Reference ${figure(trade.reference)}`) +
    (trade.range === null ? "" : ` ± ${figure(trade.range)}`);
  return {
    name,
    mode: "markers",
    x: trades.map((trade) => trade.time),
    y: trades.map((trade) => Number(price(trade))),
    customdata: trades.map((trade) => trade.id),
    hovertext: trades.map(describe),
    hoverinfo: "text",
    marker,
  };
}

function traces(trades, focus) {
  const measured = trades.filter((trade) => trade.reference !== null);
  const banded = measured.filter((trade) => trade.range !== null);
  const line = (name, points, sign, more) => ({
    name,
    mode: "lines",
    hoverinfo: "skip",
    x: points.map((trade) => trade.time),
    y: points.map((trade) => Number(trade.reference) + sign * Number(trade.range)),
    ...more,
  });
  const edge = { line: { width: 1, color: `${colour("accent")}66`, shape: "vh" }, legendgroup: "band" };
  const corrected = trades.filter((trade) => trade.corrected_price !== null);
  const focused = trades.filter((trade) => focus.has(trade.id));
  const ofState = ([state, [name, tone, symbol, size]]) =>
    markers(name, trades.filter((trade) => trade.state === state), { color: colour(tone), symbol, size });
  return [
    line("Lower edge", banded, -1, { ...edge, showlegend: false }),
    line("Mistrade band", banded, 1, { ...edge, fill: "tonexty", fillcolor: `${colour("accent")}18` }),
    line("Reference", measured, 0, { line: { width: 1.2, color: colour("muted"), shape: "vh" } }),
    ...Object.entries(STATES).map(ofState),
    markers("Corrected price", corrected, { color: colour("violet"), symbol: "star", size: 10 }, (t) => t.corrected_price),
    { ...markers("In question", focused, { color: colour("ink"), symbol: "circle-open", size: 17 }), showlegend: false },
  ].filter((trace) => trace.x.length);
}

const shade = ({ from, to, label }) => ({
  type: "rect",
  yref: "paper",
  x0: from,
  x1: to,
  y0: 0,
  y1: 1,
  layer: "below",
  line: { width: 0 },
  fillcolor: `${colour(label === "Fast market" ? "warn" : "violet")}22`,
});

// Each kind of period is named in a row of its own, and not again until there is room for the name.
function periodNames(periods, [from, to], pixels) {
  const time = (wallClock) => Date.parse(`${wallClock.replace(" ", "T")}Z`);
  const pixelOf = (at) => (pixels * (time(at) - time(from))) / (time(to) - time(from) || 1);
  return [...new Set(periods.map(({ label }) => label))].flatMap((label, row) => {
    const width = label.length * LETTER_PIXELS;
    let freeFrom = -Infinity;
    const starts = periods.filter((each) => each.label === label).map((each) => each.from);
    return starts.sort().flatMap((start) => {
      const fits = pixelOf(start) + width < pixels;
      const left = pixelOf(start) - (fits ? 0 : width);
      if (left < freeFrom) return [];
      freeFrom = left + width;
      const place = { x: start, xanchor: fits ? "left" : "right", yref: "paper", y: 1, yanchor: "top", yshift: -15 * row };
      return [{ ...place, text: label, showarrow: false, font: { size: 11 } }];
    });
  });
}

// Links marked data-follows-chart take the period in view and, from a box, a cut-off price.
function updateLinks([from, to], cutOff = {}) {
  const second = (time) => String(time).slice(0, 19);
  const values = { starts_at: second(from), ends_at: String(to), at_or_below: null, at_or_above: null, ...cutOff };
  for (const link of document.querySelectorAll("[data-follows-chart]")) {
    const url = new URL(link.href);
    for (const [name, value] of Object.entries(link.dataset.followsChart ? { at: second(from) } : values)) {
      if (value === null) url.searchParams.delete(name);
      else url.searchParams.set(name, value);
    }
    link.href = url;
  }
}

export default async function draw(element) {
  const plot = element.querySelector(".plot");
  const caption = element.querySelector("figcaption");
  const focus = new Set(element.dataset.focus.split(",").map(Number));
  const whole = [element.dataset.since, element.dataset.until];
  let zoom = null;
  let boxed = false;
  let latest = 0;

  async function refresh(headers) {
    const [since, until] = zoom ?? whole;
    const turn = ++latest;
    try {
      const url = `${element.dataset.url}?${new URLSearchParams({ since, until })}`;
      const [Plotly, data] = await Promise.all([loadPlotly(), fetchJson(url, headers)]);
      if (turn !== latest) return;
      const times = data.trades.map((trade) => trade.time);
      const spread = !zoom && times[0] !== times.at(-1);
      const shown = spread ? data.periods.filter((each) => each.to >= times[0] && each.from <= times.at(-1)) : data.periods;
      const clipped = (each) => ({ ...each, from: [each.from, times[0]].sort()[1], to: [each.to, times.at(-1)].sort()[0] });
      const xaxis = { type: "date", tickangle: 0, ...(spread ? { autorange: true } : { range: [data.from, data.to] }) };
      const periods = spread ? shown.map(clipped) : shown;
      const inView = spread ? [times[0], times.at(-1)] : [data.from, data.to];
      const annotations = periodNames(periods, inView, plot.clientWidth - AXIS_PIXELS);
      const buttons = ["zoom2d", "pan2d", "select2d", "autoScale2d"];
      const settings = layout({ xaxis, shapes: periods.map(shade), annotations, showlegend: true, uirevision: "kept" });
      await Plotly.react(plot, traces(data.trades, focus), settings, { ...config(buttons), doubleClick: "autosize" });
      if (!boxed) updateLinks([data.from, data.to]);
      plot.trades = data.trades;
      caption.textContent = data.trades.length
        ? `${data.zone} time. ${data.thinned ? "Thinned out, keeping every extreme and flagged trade. " : ""}` +
          "Drag to zoom, double-click to go back, click a trade to open it."
        : "No trades in this period.";
    } catch (error) {
      caption.textContent = `The chart could not be updated. ${error.message}`;
    }
  }

  await refresh();
  if (!plot.on) return;
  plot.on("plotly_click", ({ points: [point] }) => location.assign(element.dataset.tradeUrl.replace("/0/", `/${point.customdata}/`)));
  plot.on("plotly_relayout", (change) => {
    if (!change["xaxis.range[0]"] && !change["xaxis.autorange"]) return;
    zoom = change["xaxis.autorange"] ? null : [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    boxed = false;
    refresh();
  });
  plot.on("plotly_selected", (selection) => {
    if (!selection?.range || !selection.points.length) return;
    const ids = new Set(selection.points.map((point) => point.customdata));
    const picked = plot.trades.filter((trade) => ids.has(trade.id)).sort((a, b) => a.price - b.price);
    const below = Number(picked[0].price) < Number(picked[0].reference ?? Infinity);
    boxed = true;
    updateLinks(selection.range.x, below ? { at_or_below: picked.at(-1).price } : { at_or_above: picked[0].price });
    caption.textContent = `${picked.length} trades are in the box.`;
  });
  onThemeChange(() => refresh());

  // A decision changes the markers, so a chart follows its page; today's also follows the market.
  const quietly = () => !boxed && !document.hidden && refresh({ "X-Unattended": "true" });
  document.addEventListener("htmx:oobAfterSwap", ({ target }) => target.id === "state" && quietly());
  if ("live" in element.dataset) setInterval(quietly, REFRESH_MS);
}
