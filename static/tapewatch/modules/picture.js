// A small chart from the series that common/web/pictures.py wrote into the page.

import { colour, config, layout, loadPlotly, onThemeChange, text } from "./plotting.js";

const PALETTE = ["accent", "violet", "good", "warn", "ink", "muted"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "star"];

function trace({ name, style, points }, place) {
  const own = colour(PALETTE[place % PALETTE.length]);
  const marker = { color: own, symbol: SYMBOLS[place % SYMBOLS.length], size: points.length > 32 ? 0.1 : 6 };
  const styles = {
    line: { mode: "lines+markers", line: { color: own }, marker },
    steps: { mode: "lines+markers", line: { color: own, shape: "hvh" }, marker },
    limit: { mode: "lines", line: { color: colour("bad"), dash: "dash", width: 1.5 } },
    points: { mode: "markers", marker: { ...marker, size: 9 } },
    breach: { mode: "markers", marker: { color: colour("bad"), symbol: "x", size: 11 } },
    bars: { type: "bar", marker: { color: own, pattern: { shape: place ? "/" : "" } } },
  };
  return { name: text(name), x: points.map(([x]) => text(x)), y: points.map(([, y]) => text(y)), ...styles[style] };
}

export default async function draw(element) {
  const picture = JSON.parse(element.querySelector("script").textContent);
  const Plotly = await loadPlotly();
  const redraw = () => {
    let place = 0;
    const traces = picture.series.map((series) => trace(series, ["limit", "breach"].includes(series.style) ? 0 : place++));
    const ticks = { tickangle: 0, nticks: Math.max(3, Math.floor(element.clientWidth / 90)) };
    const xaxis = { title: { text: picture.x_title }, exponentformat: "none", separatethousands: true, ...ticks };
    const fromZero = picture.y_title !== "Price" && picture.y_title ? { rangemode: "tozero" } : {};
    const yaxis = { title: { text: picture.y_title }, ...fromZero, ...(picture.y_title ? {} : { autorange: "reversed" }) };
    Plotly.react(element, traces, layout({ xaxis, yaxis, showlegend: true }), config());
  };
  redraw();
  onThemeChange(redraw);
}
