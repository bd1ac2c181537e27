// The order picture on a page: it fetches a period, draws it, says what it leaves out, and zooms.

import { SECOND, iso, micros } from "./instants.js";
import { compose } from "./order-figure.js";
import { config, fetchJson, figure, loadPlotly, onThemeChange } from "./plotting.js";

function caption(data) {
  const { own, book } = data;
  const sentences = [
    `${data.zone} time.`,
    !book && "No order log with sides and prices covers this period.",
    !data.trades.length && "There are no trades in this period.",
    data.is_cut_short && "The order events are too many for one picture, so the book and the orders end early.",
    data.is_thinned && "Trades are thinned out, keeping every extreme and flagged one.",
    own?.bars.length && "A thicker bar is a larger order.",
    own?.orders_left_out && `${figure(own.orders_left_out)} small or remote orders of ${own.participant} are left out.`,
    own && !own.bars.length && !own.fills.length && `Nothing of ${own.participant} shows in this period.`,
    (own?.fills.length || own?.opening_position) &&
      (own.opening_position === null
        ? "The position counts the order log's fills from the picture's start."
        : "The position counts trades from the start of the trading day."),
    "Drag to zoom.",
  ];
  return sentences.filter(Boolean).join(" ");
}

// `element` is what templates/compliance/order_picture.html makes. A period is a pair of microseconds.
export class OrderPicture {
  data = null;
  period = null;
  // For an alert: its orders' roles by id, the trades to ring, and periods to frame, each with a label.
  stress = { orders: new Map(), trades: [], frames: [], countsMessages: false };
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
      const [seconds, prices] = ["xaxis", "yaxis"].map((axis) =>
        [0, 1].map((edge) => change[`${axis}.range[${edge}]`]),
      );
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
