// Plotly, loaded only where a page draws, in the stylesheet's colours.

// Unless an element has this id, Plotly adds inline styles for maps, which the security policy refuses.
const MAP_STYLES_ID = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";

let loading;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: document.body.dataset.plotly });
    script.onload = () => resolve(window.Plotly);
    script.onerror = reject;
    document.head.append(Object.assign(document.createElement("template"), { id: MAP_STYLES_ID }), script);
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Plotly reads a little HTML in its labels, and ours can come from files.
export const text = (value) => String(value).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const figure = (value) => Number(value).toLocaleString("en-GB", { maximumFractionDigits: 10 });

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function layout({ xaxis = {}, yaxis = {}, ...more } = {}) {
  const axis = { gridcolor: colour("rule"), linecolor: colour("rule"), zeroline: false, automargin: true };
  return {
    paper_bgcolor: colour("panel"),
    plot_bgcolor: colour("panel"),
    font: { color: colour("muted"), family: getComputedStyle(document.body).fontFamily, size: 12 },
    margin: { t: 30, r: 10, b: 30, l: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, exponentformat: "none", separatethousands: true, ...yaxis },
    ...more,
  };
}

export const config = (buttons) => ({
  responsive: true,
  displaylogo: false,
  showTips: false,
  displayModeBar: buttons ? "hover" : false,
  modeBarButtons: buttons && [buttons],
});

export function onThemeChange(redraw) {
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}

export async function fetchJson(url, headers = {}) {
  const response = await fetch(url, { headers });
  if (response.ok) return response.json();
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(detail ?? `The server answered ${response.status}.`);
}
