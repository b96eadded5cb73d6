// The picture of space: players as Plotly traces, flat or in 3D.
// A record is {id, position, row}, where `row` is its place in each Field, and `age` if it is seen.
"use strict";

const INK = "#b9c4de", GRID = "#2c3654", PAPER = "#0e1320", ACCENT = "#ff5d8f", FAINT = "#5d6a90";
const SCALE = [[0, "#4f7dff"], [0.35, "#2fd0c8"], [0.7, "#b8e04a"], [1, "#ffb03a"]];
const CATEGORIES = [
  "#3fa66b", "#f2f4fa", "#ff7a45", "#4f9dff", "#ffd43b", "#c77dff",
  "#2fd0c8", "#f783ac", "#b8e04a", "#a9805b", "#e03131", "#8e9cc0",
];
const SYMBOLS = ["circle", "square", "cross", "diamond", "x"];
const PLOT_OPTIONS = { displayModeBar: false, responsive: true };

class Picture {
  constructor(onClick) {
    Object.assign(this, { onClick, isHeld: false });
  }

  fit(box) {
    Object.assign(this, { box, layout: layOutSpace(box) });
    Plotly.purge("space");
    Plotly.newPlot("space", [], this.layout, PLOT_OPTIONS);
    this.watchPointer();
  }

  // The classes, if there are a few and they are not the colours, are told by their shapes.
  colourBy(fields, name) {
    this.colour = fields.find((field) => field.name === name);
    const isClass = (field) => field.name === "player" && field.labels?.length <= SYMBOLS.length;
    this.shape = fields.find((field) => isClass(field) && field !== this.colour);
  }

  draw(traces) {
    const keys = (this.shape?.labels ?? []).map((label, i) =>
      this.trace(asText(label), [null], { marker: { size: 5, color: INK, symbol: SYMBOLS[i] }, showlegend: true }));
    Plotly.react("space", [...traces, ...keys], this.layout, PLOT_OPTIONS);
  }

  trace(name, points, options) {
    const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point && point[axis]));
    const placed = this.box.isFlat ? { type: "scatter", x, y, cliponaxis: false } : { type: "scatter3d", x, y, z };
    if (this.box.isFlat && options.marker) options.marker.size *= 1.6;  // 3D draws them larger.
    return { mode: "markers", hoverinfo: "skip", showlegend: false, name, ...placed, ...options };
  }

  lines(pairs, line) {
    return this.trace("links", pairs.flatMap(([from, to]) => [from, this.box.toward(from, to), null]), { mode: "lines", line });
  }

  // With a name, they are in the legend.
  players(name, records, marker) {
    const field = this.colour;
    const describe = ({ id, row, age }) =>
      `player ${id}` +
      (field ? `<br>${asText(field.name)}: ${asText(field.text(row))}` : "") +
      (age === undefined ? "" : `<br>light ${age} turns old`);
    return this.trace(name, records.map(({ position }) => position), {
      customdata: records.map(({ id }) => id),
      hovertext: records.map(describe), hoverinfo: "text", showlegend: name !== "",
      marker,
    });
  }

  // A marker. Those that lack the field are grey.
  coloured(records, size) {
    const field = this.colour, symbol = this.shape && records.map(({ row }) => SYMBOLS[this.shape.values[row]]);
    if (!field) return { size, symbol, color: SCALE[1][1] };
    const title = { text: asText(field.name), side: "right" };
    const colorbar = { title, thickness: 10, len: 0.55, outlinewidth: 0, x: this.box.isFlat ? 1.01 : 0.01, xanchor: "left" };
    const marker = { size, symbol, color: records.map(({ row }) => field.values[row]), colorbar };
    if (field.isCategory) {  // A band of one colour for each label.
      const bands = field.labels.map((label, i) => [asText(label.slice(0, 24)), CATEGORIES[i]]);
      const count = field.values.includes(NaN) ? bands.push(["none", FAINT]) : bands.length;
      const colorscale = bands.flatMap(([, colour], i) => [i, i + 1].map((edge) => [edge / count, colour]));
      const color = marker.color.map((code) => (Number.isNaN(code) ? count - 1 : code));
      Object.assign(colorbar, { len: 0.05 * count + 0.05, tickvals: [...bands.keys()], ticktext: bands.map(([text]) => text) });
      return count ? { ...marker, color, colorscale, cmin: -0.5, cmax: count - 0.5 } : { size };
    }
    if (field.labels) colorbar.tickvals = [];
    return { ...marker, colorscale: SCALE, cmin: field.low, cmax: field.high > field.low ? field.high : field.low + 1 };
  }

  // Those that lack the field, and then the commonest, are drawn first, so that they hide nobody.
  crowd(records) {
    const field = this.colour, counts = new Map();
    const kind = ({ row }) => field && (field.isCategory ? field.values[row] : field.values[row] * 0);
    records.forEach((record) => counts.set(kind(record), (counts.get(kind(record)) ?? 0) + 1));
    counts.set(NaN, records.length + 1);
    const ordered = [...records].sort((a, b) => counts.get(kind(b)) - counts.get(kind(a)));
    return this.players("", ordered, this.coloured(ordered, records.length > 500 ? 2.5 : records.length > 150 ? 5 : 7));
  }

  // A click is a press and release in one place, on the player that Plotly says is under the pointer.
  // While the picture `isHeld`, a redraw would take the camera from the user's hand.
  watchPointer() {
    let hovered, pressed;
    this.watching?.abort();
    const options = { capture: true, signal: (this.watching = new AbortController()).signal };
    $("space").on("plotly_hover", ({ points }) => (hovered = points[0].customdata));
    $("space").on("plotly_unhover", () => (hovered = undefined));
    $("space").addEventListener("pointerdown", (event) => {
      pressed = { x: event.x, y: event.y, id: hovered };
      this.isHeld = true;
    }, options);
    addEventListener("pointerup", (event) => {
      const isClick = this.isHeld && Math.hypot(event.x - pressed.x, event.y - pressed.y) < 5;
      const id = pressed?.id ?? hovered;
      this.isHeld = false;
      if (isClick && id !== undefined) setTimeout(this.onClick, 0, id);
    }, options);
    addEventListener("pointercancel", () => (this.isHeld = false), options);
  }
}

function layOutSpace(box) {
  const longest = Math.max(...box.size);
  const axis = (name, edge) => ({
    title: { text: name }, range: [0, edge], nticks: Math.max(3, Math.round((7 * edge) / longest)),
    gridcolor: GRID, zerolinecolor: GRID, showbackground: false, showspikes: false,
  });
  const [x, y, z] = box.size, share = (edge) => Math.max(edge / longest, 0.05);
  // A long, thin box has room to be drawn larger than a cube has.
  const zoom = Math.sqrt(3) / Math.hypot(share(x), share(y), share(z));
  const legend = { x: 0.01, y: 0.99, itemsizing: "constant", bgcolor: "rgba(0,0,0,0)" };
  const common = { paper_bgcolor: PAPER, font: { color: INK }, showlegend: true, uirevision: "keep the camera" };
  const side = { constrain: "domain", zeroline: false, showline: true, mirror: true, linecolor: GRID };
  if (box.isFlat) return {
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
