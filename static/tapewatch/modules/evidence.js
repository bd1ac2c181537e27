// An abuse alert's picture, of the instance that abuse/evidence_page.py wrote into the page.

import { micros } from "./instants.js";
import { OrderPicture, zoomed } from "./order-picture.js";

export default function start(element) {
  const drawn = JSON.parse(element.querySelector("script").textContent);
  const { participant, period, band, label, orders, trades, close } = drawn;
  const picture = new OrderPicture(element.querySelector("[data-picture]"));
  picture.stress = {
    orders: new Map(Object.entries(orders)),
    trades,
    frames: [
      band && [...band.map(micros), close ? "" : label],
      close && [micros(close), micros(close), "Close"],
    ].filter(Boolean),
    countsMessages: drawn.counts_messages,
  };
  const show = (wanted) => picture.show(wanted, participant);
  element.querySelector("[data-wider]").onclick = () => show(zoomed(picture.period ?? period.map(micros), 3));
  element.querySelector("[data-reset]").onclick = () => show(period.map(micros));
  show(period.map(micros));
}
