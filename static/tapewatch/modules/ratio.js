// A month's ordered volume against its limit: so far, and projected to the month's end.

import { colour, config, figure, layout, loadPlotly, onThemeChange } from "./plotting.js";

function line(name, points, tone, style, more = {}) {
  return {
    name,
    mode: points.length > 1 ? "lines" : "markers",
    x: points.map(([day]) => day),
    y: points.map(([, contracts]) => contracts),
    line: { color: colour(tone), ...style },
    marker: { color: colour(tone) },
    hovertemplate: "%{y:,}",
    ...more,
  };
}

function traces({ series: [limit, ordered], ahead }) {
  const soFar = [
    line(ordered.name, ordered.points, "accent", { width: 2.5 }),
    line(limit.name, limit.points, "bad", { width: 1.5 }),
  ];
  if (!ahead.length) return soFar;
  const onwards = (from, name) => [...from.points.slice(-1), ...ahead.map((each) => [each.day, each[name]])];
  const earns = ahead.at(-1).limit !== ahead.at(-1).limit_without_trades;
  return [
    ...soFar,
    line("Ordered, at this pace", onwards(ordered, "ordered_volume"), "accent", { width: 2.5, dash: "dot" }),
    line("Limit, with no further trades", onwards(limit, "limit_without_trades"), "bad", { width: 1.5, dash: "dash" }),
    ...(earns ? [line("Limit, at this pace", onwards(limit, "limit"), "muted", { width: 1.5, dash: "dashdot" })] : []),
  ];
}

// The days to come are shaded, and a bar at the month's end spans what may still be ordered.
function marks({ series: [, ordered], ahead }) {
  if (!ahead.length || !ordered.points.length) return {};
  const [[today, soFar], end] = [ordered.points.at(-1), ahead.at(-1)];
  const left = end.limit_without_trades - soFar;
  const tone = colour(left < 0 ? "bad" : "good");
  const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: `${colour("edge")}18` };
  return {
    shapes: [
      { ...shade, x0: today, x1: end.day, line: { width: 0 } },
      { type: "line", x0: today, x1: end.day, y0: soFar, y1: soFar, line: { color: colour("edge"), width: 1 } },
      { type: "line", x0: end.day, x1: end.day, y0: soFar, y1: soFar + left, line: { color: tone, width: 5 } },
    ],
    annotations: [
      {
        x: end.day,
        y: Math.min(soFar, soFar + left),
        xanchor: "right",
        yanchor: "top",
        align: "right",
        showarrow: false,
        font: { color: tone },
        text: left < 0 ? `${figure(-left)}<br>over the limit` : `${figure(left)}<br>may still<br>be ordered`,
      },
    ],
  };
}

export default async function draw(element) {
  const month = JSON.parse(element.querySelector("script").textContent);
  const Plotly = await loadPlotly();
  const redraw = () => {
    const xaxis = { type: "date", tickformat: "%-d %b" };
    const yaxis = { title: { text: month.y_title }, rangemode: "tozero" };
    const settings = layout({ xaxis, yaxis, showlegend: true, hovermode: "x", dragmode: false, ...marks(month) });
    Plotly.react(element, traces(month), settings, config());
  };
  redraw();
  onThemeChange(redraw);
}
