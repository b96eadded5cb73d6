// The picture of space: players as Plotly traces, flat or in 3D. It reads the state in page.js.
"use strict";

const MOST_LABELS = 12;
const INK = "#b9c4de", GRID = "#2c3654", PAPER = "#0e1320", ACCENT = "#ff5d8f";
const SCALE = [[0, "#4f7dff"], [0.35, "#2fd0c8"], [0.7, "#b8e04a"], [1, "#ffb03a"]];
const CATEGORIES = [
  "#3fa66b", "#f2f4fa", "#ff7a45", "#4f9dff", "#ffd43b", "#c77dff",
  "#2fd0c8", "#f783ac", "#b8e04a", "#a9805b", "#e03131", "#8e9cc0",
];

function trace(name, points, options) {
  const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point && point[axis]));
  const placed = recording.isFlat ? { type: "scatter", x, y, cliponaxis: false } : { type: "scatter3d", x, y, z };
  if (recording.isFlat && options.marker) options.marker.size *= 1.6;  // 3D draws them larger.
  return { mode: "markers", hoverinfo: "text", name, ...placed, ...options };
}

function playerTrace(name, records, marker) {
  const field = colourField();
  const describe = ({ player, row, time }) =>
    `player ${data.ids[player]}` +
    (field ? `<br>${asText(field.name)}: ${asText(field.text(row))}` : "") +
    (time === undefined ? "" : `<br>light ${state.frame - time} turns old`);
  return trace(name, records.map(({ row }) => recording.position(row)), {
    customdata: records.map(({ player }) => player),
    text: records.map(describe),
    marker,
  });
}

function coloured(records, size) {
  const field = colourField();
  if (!field) return { size, color: SCALE[1][1] };
  const title = { text: asText(field.name), side: "right" };
  const colorbar = { title, thickness: 10, len: 0.55, outlinewidth: 0, x: recording.isFlat ? 1.01 : 0.01, xanchor: "left" };
  if (field.labels) {
    const ticks = field.isCategory ? field.labels : [];
    colorbar.tickvals = ticks.map((_, code) => code);
    colorbar.ticktext = ticks.map((label) => asText(label.slice(0, 24)));
  }
  const color = records.map(({ row }) => field.values[row]);
  if (field.isCategory && field.labels.length) {  // A band of one colour for each label.
    const count = field.labels.length;
    const colorscale = field.labels.flatMap((_, i) => [i, i + 1].map((edge) => [edge / count, CATEGORIES[i]]));
    return { size, color, colorscale, cmin: -0.5, cmax: count - 0.5, colorbar: { ...colorbar, len: 0.05 * count + 0.05 } };
  }
  const cmax = field.high > field.low ? field.high : field.low + 1;
  return { size, color, colorscale: SCALE, cmin: field.low, cmax, colorbar };
}

// Those that lack the field, and then the commonest, are drawn first, so that they hide nobody.
function rarestLast(records) {
  const field = colourField(), counts = new Map();
  if (!field) return records;
  const kind = ({ row }) => (field.isCategory ? field.values[row] : field.values[row] * 0);
  records.forEach((record) => counts.set(kind(record), (counts.get(kind(record)) ?? 0) + 1));
  counts.set(NaN, records.length + 1);
  return [...records].sort((a, b) => counts.get(kind(b)) - counts.get(kind(a)));
}

function viewTraces(living, view) {
  const now = new Map(living.map((record) => [record.player, record]));
  const seen = new Set(view.map(({ player }) => player));
  const unseen = living.filter(({ player }) => !seen.has(player) && player !== state.observer);
  const linked = view.filter(({ player }) => now.has(player));
  const links = linked.flatMap(({ player, row }) => {
    const from = recording.position(row);
    const step = recording.offset(from, recording.position(now.get(player).row));
    return [from, from.map((x, axis) => x + step[axis]), null];
  });
  const line = { color: "#8e9cc0", width: 2 };
  return [
    playerTrace("as seen", view, coloured(view, 6)),
    playerTrace("truly now", linked.map(({ player }) => now.get(player)), { size: 2.5, color: "#fff" }),
    trace("links", links, { mode: "lines", line, hoverinfo: "skip", showlegend: false }),
    playerTrace("unseen", unseen, { size: 2.5, color: "#4a5678" }),
    playerTrace("observer", [now.get(state.observer)], { size: 7, color: ACCENT, symbol: "diamond" }),
  ];
}

function layOutSpace() {
  const longest = Math.max(...recording.size);
  const axis = (name, edge) => ({
    title: { text: name }, range: [0, edge], nticks: Math.max(3, Math.round((7 * edge) / longest)),
    gridcolor: GRID, zerolinecolor: GRID, showbackground: false, showspikes: false,
  });
  const [x, y, z] = recording.size, share = (edge) => Math.max(edge / longest, 0.05);
  // A long, thin box has room to be drawn larger than a cube has.
  const zoom = Math.sqrt(3) / Math.hypot(share(x), share(y), share(z));
  const legend = { x: 0.01, y: 0.99, itemsizing: "constant", bgcolor: "rgba(0,0,0,0)" };
  const common = { paper_bgcolor: PAPER, font: { color: INK }, uirevision: "keep the camera" };
  const side = { constrain: "domain", zeroline: false, showline: true, mirror: true, linecolor: GRID };
  if (recording.isFlat) return {
    ...common, plot_bgcolor: PAPER, margin: { l: 55, r: 110, t: 36, b: 45 }, hovermode: "closest",
    legend: { ...legend, orientation: "h", y: 1.01, yanchor: "bottom" },
    xaxis: { ...axis("x", x), ...side }, yaxis: { ...axis("y", y), ...side, scaleanchor: "x" },
  };
  return {
    ...common, legend, margin: { l: 0, r: 0, t: 0, b: 0 },
    scene: {
      xaxis: axis("x", x), yaxis: axis("y", y), zaxis: axis("z", z), aspectmode: "manual",
      aspectratio: { x: zoom * share(x), y: zoom * share(y), z: zoom * share(z) },
      camera: { eye: { x: 1.05, y: -1.73, z: 0.75 }, center: { x: 0, y: 0, z: -0.16 } },
    },
  };
}
