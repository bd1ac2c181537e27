// Instants as whole microseconds, since a Date stops at milliseconds and orders do not.

export const SECOND = 1e6;
const TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400, 172800];
const STEPS = [
  ...[1, 10, 100, 1e3, 1e4, 1e5].flatMap((unit) => [unit, 2 * unit, 5 * unit]),
  ...TICKS.map((each) => each * SECOND),
];

export function micros(iso) {
  const [, whole, fraction = "", offset] = iso.match(/^([^.]+?)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)$/);
  return Date.parse(whole + offset) * 1000 + Number(fraction.padEnd(6, "0"));
}

const fraction = (at) => String(Math.round(at) % SECOND).padStart(6, "0");
const wholeSecond = (at) => new Date(Math.floor(Math.round(at) / SECOND) * 1000);

export const iso = (at) => `${wholeSecond(at).toISOString().slice(0, 19)}.${fraction(at)}Z`;

// Returns what writes an instant on a zone's clock, with so many decimal places.
export function clockOf(timeZone) {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" });
  return (at, places = 3) => format.format(wholeSecond(at)) + (places ? `.${fraction(at).slice(0, places)}` : "");
}

// Round times for an axis, each with no more digits than tell it from the next.
export function ticks([since, until], timeZone, most) {
  const step = STEPS.find((each) => (until - since) / each <= most) ?? STEPS.at(-1);
  const places = Math.max(0, 6 - Math.floor(Math.log10(step)));
  const [clock, day] = [
    clockOf(timeZone),
    new Intl.DateTimeFormat("en-GB", { timeZone, day: "numeric", month: "short" }),
  ];
  const found = [];
  for (let at = Math.ceil(since / step) * step; at <= until; at += step) {
    const time = step < 60 * SECOND ? clock(at, places && Math.max(places, 3)) : clock(at, 0).slice(0, 5);
    found.push([at, until - since > 86400 * SECOND ? `${day.format(wholeSecond(at))} ${time}` : time]);
  }
  return found;
}
