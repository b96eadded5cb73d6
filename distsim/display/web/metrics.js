// The metrics, as one small chart each.
"use strict";

// Plotly reads its labels as markup.
const asText = (text) => text.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// `title` makes a chart's heading from its curve.
function drawMetrics({ turns, curves }, title, shapes = []) {
  if (!curves.length) return Plotly.purge("metrics");
  const suffix = (i) => (i ? i + 1 : ""), axis = { gridcolor: GRID, zeroline: false, fixedrange: true };
  const layout = {
    height: 45 + curves.length * (curves.length > 2 ? 75 : 130),
    paper_bgcolor: PAPER, plot_bgcolor: PAPER, font: { color: INK, size: 11 }, showlegend: false,
    margin: { l: 44, r: 4, t: 20, b: 25 },
    grid: { rows: curves.length, columns: 1, ygap: 0.35 },
    xaxis: { ...axis, range: [0, Math.max(turns.at(-1), 5)] }, shapes,
    annotations: curves.map((curve, i) => ({
      text: asText(title(curve)), showarrow: false, xref: "paper", x: 0, xanchor: "left",
      yref: `y${suffix(i)} domain`, y: 1, yanchor: "bottom",
    })),
  };
  curves.forEach((_, i) => (layout[`yaxis${suffix(i)}`] = { ...axis, nticks: 4 }));
  const traces = curves.map(({ values }, i) => ({
    x: turns, y: values.map((value) => (value === null ? NaN : Number(value))), yaxis: `y${suffix(i)}`,
    mode: "lines", line: { color: TEAL, width: 1.5 }, hoverinfo: "x+y",
  }));
  Plotly.react("metrics", traces, layout, { displayModeBar: false, responsive: true });
}
