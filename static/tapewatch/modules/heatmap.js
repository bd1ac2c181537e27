// Participants by products. It opens on the worst corner; dragging and the toolbar reach the rest.

import { colour, config, fetchJson, layout, loadPlotly, onThemeChange, text } from "./plotting.js";

const [ROWS, COLUMNS] = [20, 20];
const MARKS = { breach: " ✕", warning: " !", incomplete: " ?" };
const WITHOUT_RATIO = { no_parameters: "no parameters", daily_only: "daily only", breach: "✕", warning: "!" };

export default async function draw(element) {
  const plot = element.querySelector(".plot");
  const [Plotly, data] = await Promise.all([loadPlotly(), fetchJson(element.dataset.url)]);
  const { participants, products, cells } = data;
  if (!cells.length) return;
  const places = (list) => new Map(list.map(([id], place) => [id, place]));
  const [rowOf, columnOf] = [places(participants), places(products)];
  const grid = () => participants.map(() => Array(products.length).fill(null));
  const [ratios, unrated, labels, notes] = [grid(), grid(), grid(), grid()];
  for (const [participant, product, ratio, status] of cells) {
    const [row, column] = [rowOf.get(participant), columnOf.get(product)];
    if (ratio === null) unrated[row][column] = 1;
    else ratios[row][column] = ratio;
    labels[row][column] = ratio === null ? (WITHOUT_RATIO[status] ?? "") : ratio.toFixed(2) + (MARKS[status] ?? "");
    notes[row][column] = `${ratio ?? "No ratio"}, ${status.replace("_", " ")}`;
  }

  // Only the cells in view get their figure written in: 80,000 labels would stall the browser.
  function inView([left, right], [bottom, top]) {
    if ((right - left) * (bottom - top) > 1200) return [];
    const found = [];
    for (let row = Math.max(Math.ceil(top), 0); row <= Math.min(bottom, participants.length - 1); row++) {
      for (let column = Math.max(Math.ceil(left), 0); column <= Math.min(right, products.length - 1); column++) {
        if (labels[row][column]) found.push([column, row, labels[row][column]]);
      }
    }
    return found;
  }

  let view = [[-0.5, Math.min(products.length, COLUMNS) - 0.5], [Math.min(participants.length, ROWS) - 0.5, -0.5]];
  function redraw() {
    const [x, y] = [products, participants].map((list) => list.map(([, code]) => text(code)));
    const written = inView(...view);
    const gap = written.length ? 2 : 0;
    const shared = { type: "heatmap", x, y, hovertext: notes, hoverongaps: false, xgap: gap, ygap: gap, hovertemplate: "%{y} in %{x}: %{hovertext}<extra></extra>" };
    const steps = [[0, colour("info-soft")], [0.5, `${colour("accent")}55`], [0.6666, `${colour("warn")}55`], [0.8333, `${colour("warn")}88`], [0.8334, `${colour("bad")}88`], [1, `${colour("bad")}aa`]];
    const traces = [
      { ...shared, z: unrated, colorscale: [[0, colour("rule")], [1, colour("rule")]], showscale: false },
      { ...shared, z: ratios, zmin: 0, zmax: 1.2, colorscale: steps, colorbar: { thickness: 10, outlinewidth: 0 } },
      {
        mode: "text",
        hoverinfo: "skip",
        x: written.map(([column]) => x[column]),
        y: written.map(([, row]) => y[row]),
        text: written.map(([, , label]) => label),
        textfont: { color: colour("ink") },
      },
    ];
    const axis = { type: "category", showgrid: false };
    const height = 70 + 26 * Math.max(Math.min(participants.length, ROWS), 4);
    const settings = layout({ xaxis: { ...axis, side: "top", range: view[0] }, yaxis: { ...axis, range: view[1] }, height, dragmode: "pan", showlegend: false });
    return Plotly.react(plot, traces, settings, config(["pan2d", "zoom2d", "autoScale2d"]));
  }

  await redraw();
  onThemeChange(redraw);
  plot.on("plotly_relayout", () => {
    view = [[...plot.layout.xaxis.range].sort((a, b) => a - b), [...plot.layout.yaxis.range].sort((a, b) => b - a)];
    redraw();
  });
  plot.on("plotly_click", ({ points: [{ pointIndex: [row, column] }] }) => {
    location.assign(`${element.dataset.monthUrl}${participants[row][0]}/${products[column][0]}/`);
  });
  element.querySelector("figcaption").textContent =
    `${participants.length} participants by ${products.length} products. ✕ breach, ! warning, ? incomplete. ` +
    "Click a cell for its days; drag to move.";
}
