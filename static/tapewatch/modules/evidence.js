// An abuse alert's picture, of the instance that abuse/evidence_page.py wrote into the page.

import { micros } from "./instants.js";
import { OrderPicture, zoomed } from "./order-picture.js";

export default function start(element) {
  const { participant, period, band, label, orders, trades } = JSON.parse(element.querySelector("script").textContent);
  const picture = new OrderPicture(element.querySelector(".order-picture"));
  picture.stress = { orders: new Set(orders), trades, band: band && { period: band.map(micros), label } };
  const show = (wanted) => picture.show(wanted, participant);
  element.querySelector("[data-wider]").onclick = () => show(zoomed(picture.period ?? period.map(micros), 3));
  element.querySelector("[data-reset]").onclick = () => show(period.map(micros));
  show(period.map(micros));
}
