// The order picture: price against time, with volume and the chosen firm's position beneath.

import { SECOND, clockOf, iso, micros, ticks } from "./instants.js";
import * as layers from "./order-traces.js";
import { colour, config, fetchJson, figure, layout, loadPlotly, onThemeChange, text } from "./plotting.js";

const MARGIN = { t: 48, r: 16, b: 28, l: 84 };
const [STRIP, STRIP_GAP] = [0.13, 0.04];

function caption(data) {
  const { own, book } = data;
  const sentences = [
    `${data.zone} time.`,
    !book && "No order log with sides and prices covers this period, so there are only trades.",
    !data.trades.length && "There are no trades in this period.",
    data.is_cut_short && "The period has too many order events for one picture, so this one ends early.",
    data.is_thinned && "Trades are thinned out, keeping every extreme and flagged one.",
    own?.bars.length && "A thicker bar is a larger order.",
    own?.orders_left_out && `${figure(own.orders_left_out)} small or remote orders of ${own.participant} are left out.`,
    own && !own.bars.length && !own.fills.length && `Nothing of ${own.participant} shows in this period.`,
    own?.fills.length &&
      (own.opening_position === null
        ? "The position counts the order log's fills from the picture's start."
        : "The position counts trades from the start of the trading day."),
    "Drag to zoom.",
  ];
  return sentences.filter(Boolean).join(" ");
}

function compose(data, { orders, trades, band }, prices, { clientWidth: width, clientHeight: height }) {
  const period = [data.starts_at, data.ends_at].map(micros);
  const [clock, digits] = [clockOf(data.zone), { minimumFractionDigits: data.places, maximumFractionDigits: 9 }];
  const place = (at) => (at - period[0]) / SECOND;
  const { book, own } = data;
  const range = prices ?? (book && [book.prices[0], book.prices.at(-1)].map(Number));
  const scale = {
    x: (at) => place(micros(at)),
    clock: (at) => clock(micros(at)),
    price: (price) => Number(price).toLocaleString("en-GB", digits),
    pixels: (at, price) => [
      ((width - MARGIN.l) * (micros(at) - period[0])) / (period[1] - period[0]),
      (height * (price - range[0])) / (range[1] - range[0]) / 2,
    ],
  };
  const chosen = new Set(own?.bars.map((bar) => bar.order_id).filter((id) => orders.has(id)));
  const traces = [
    ...(book ? layers.bookTraces(book, scale) : []),
    ...(book && own ? layers.orderTraces(own, book, scale, chosen) : []),
    ...layers.tradeTraces(data.trades, scale, !book),
    ...(own ? layers.fillTraces(own, scale) : []),
    layers.stressedTrades(trades, scale),
  ];
  const strips = [
    own && (own.fills.length || own.opening_position !== null) && ["Position", (axis) => [layers.positionTrace(data, scale, axis)]],
    data.volumes.length && ["Volume", (axis) => layers.volumeTraces(data, scale, axis)],
  ].filter(Boolean);

  const marks = ticks(period, data.zone, width / 130);
  const axis = (title, more) => ({ title: { text: title, standoff: 6 }, fixedrange: true, automargin: false, ...more });
  const settings = layout({
    margin: MARGIN,
    showlegend: true,
    barmode: "overlay",
    xaxis: {
      type: "linear",
      range: period.map(place),
      tickvals: marks.map(([at]) => place(at)),
      ticktext: marks.map(([, label]) => label),
      anchor: strips.length ? "y2" : "y",
      automargin: false,
    },
    yaxis: axis("", {
      domain: [strips.length * (STRIP + STRIP_GAP), 1],
      tickformat: data.places ? `,.${data.places}f` : ",~f",
      showgrid: !book,
      fixedrange: false,
      ...(range && { range }),
    }),
    annotations: book && own ? layers.orderLabels(own, scale, chosen) : [],
    shapes: band ? [shade(band, place)] : [],
  });
  strips.forEach(([title, draw], row) => {
    const bottom = row * (STRIP + STRIP_GAP);
    const zero = { rangemode: "tozero", zeroline: true, zerolinecolor: colour("edge") };
    const strip = axis(title, { domain: [bottom, bottom + STRIP], nticks: 3, tickformat: ",~r", ...zero });
    settings[`yaxis${row + 2}`] = layout({ yaxis: strip }).yaxis;
    traces.push(...draw(`y${row + 2}`));
  });
  Object.assign(settings.legend, { traceorder: "normal", font: { size: 11 } });
  return [traces.filter((trace) => trace.x.length), settings];
}

const shade = ({ period: [since, until], label }, place) => ({
  type: "rect",
  yref: "paper",
  x0: place(since),
  x1: place(until),
  y0: 0,
  y1: 1,
  layer: "below",
  fillcolor: `${colour("violet")}12`,
  line: { color: colour("violet"), width: 1, dash: "dash" },
  label: { text: text(label), textposition: "top left", font: { color: colour("violet"), size: 11 } },
});

// `element` is what templates/compliance/order_picture.html makes. A period is a pair of microseconds.
export class OrderPicture {
  data = null;
  period = null;
  // The ids of the orders to stress, the trades to ring, and a period to frame with its label.
  stress = { orders: new Set(), trades: [], band: null };
  onZoom = (period) => this.show(period, this.data.own?.participant);
  #prices = null;
  #dragged = null;
  #turn = 0;
  #listens = false;

  constructor(element) {
    this.element = element;
    [this.plot, this.caption] = [".plot", "figcaption"].map((part) => element.querySelector(part));
    onThemeChange(() => this.data && this.#draw());
  }

  // Resolves to whether it was drawn. It is not if it failed, or if a later call overtook it.
  async show([since, until], participant) {
    const turn = ++this.#turn;
    const query = new URLSearchParams({ since: iso(since), until: iso(until), ...(participant && { participant }) });
    this.element.ariaBusy = "true";
    try {
      const [, data] = await Promise.all([loadPlotly(), fetchJson(`${this.element.dataset.url}?${query}`)]);
      if (turn !== this.#turn) return false;
      Object.assign(this, { data, period: [data.starts_at, data.ends_at].map(micros) });
      [this.#prices, this.#dragged] = [this.#dragged, null];
      await this.#draw();
      this.caption.textContent = caption(data);
      return true;
    } catch (error) {
      this.caption.textContent = `The picture could not be drawn. ${error.message}`;
      return false;
    } finally {
      if (turn === this.#turn) this.element.ariaBusy = "false";
    }
  }

  async #draw() {
    const [traces, settings] = compose(this.data, this.stress, this.#prices, this.plot);
    await window.Plotly.react(this.plot, traces, settings, { ...config(), doubleClick: false });
    if (this.#listens) return;
    this.#listens = true;
    this.plot.on("plotly_relayout", (change) => {
      const [seconds, prices] = ["xaxis", "yaxis"].map((axis) => [0, 1].map((edge) => change[`${axis}.range[${edge}]`]));
      const period = seconds.map((each) => Math.round(this.period[0] + each * SECOND));
      if (!(period[0] < period[1])) return;
      this.#dragged = prices[0] < prices[1] ? prices : null;
      this.onZoom(period);
    });
  }
}

// The period, so many times as long, around an instant.
export function zoomed([since, until], factor, centre = (since + until) / 2) {
  const half = Math.max(((until - since) * factor) / 2, 50);
  return [centre - half, centre + half].map(Math.round);
}
