// A day's events and trades, of which a few hundred are at hand at a time.

import { iso, micros } from "./instants.js";
import { fetchJson } from "./plotting.js";

export class Steps {
  list = [];
  place = 0;
  participant = "";

  // On a live day, the last step may no longer be the last.
  constructor(url, isLive) {
    Object.assign(this, { url, isLive });
  }

  // None before the day's first.
  get current() {
    return this.list[this.place];
  }

  async load(address) {
    const query = new URLSearchParams({ ...address, ...(this.participant && { participant: this.participant }) });
    const { steps, start, earlier, later } = await fetchJson(`${this.url}?${query}`);
    const list = steps.map((step) => ({ ...step, at: micros(step.at) }));
    Object.assign(this, { address, list, place: start, earlier, later });
  }

  async mark(participant) {
    const { place } = this;
    this.participant = participant;
    await this.load(this.address);
    this.place = place;
  }

  async move(by) {
    const beyond = by < 0 ? this.earlier : this.later;
    if (this.list[this.place + by]) this.place += by;
    else if (beyond) await this.load(beyond);
    else if (by > 0 && this.isLive && this.current) await this.load({ at: iso(this.current.at + 1) });
  }

  // To the last step at or before the instant.
  async seek(at) {
    const isBefore = this.earlier && at < this.list[0].at;
    const isAfter = (this.later || this.isLive) && !(at < this.list.at(-1)?.at);
    if (isBefore || isAfter) await this.load({ at: iso(at + 1) });
    this.place = this.list.findLastIndex((step) => step.at <= at);
  }

  // To the next step that is wanted, or as far as the next few hundred go.
  async find(wanted) {
    const next = (from) => this.list.findIndex((step, place) => place >= from && wanted(step));
    let found = next(this.place + 1);
    if (found < 0 && this.later) {
      await this.load(this.later);
      found = next(this.place);
      if (found < 0) found = this.list.length - 1;
    }
    if (found >= 0) this.place = found;
  }
}
