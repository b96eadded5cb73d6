// Draws a Recording and wires up the controls.
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const recording = new Recording(data);
const state = { frame: 0, observer: -1, playing: false, dragging: false };
const FRAME_MS = 100, LISTED = 500, MOST_LABELS = 12;
const INK = "#b9c4de", GRID = "#2c3654", PAPER = "#0e1320", ACCENT = "#ff5d8f";
const SCALE = [[0, "#4f7dff"], [0.35, "#2fd0c8"], [0.7, "#b8e04a"], [1, "#ffb03a"]];

// Plotly reads its labels as markup.
const asText = (text) => text.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const rounded = (number) => String(Number(number.toPrecision(4)));

const fields = data.fields.map((field) => {
  const values = unpack(field.values, Float32Array), finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  const high = finite.reduce((a, b) => Math.max(a, b), low);
  const text = (row) => (field.labels ? field.labels[values[row]] : rounded(values[row]));
  return { ...field, values, low, high, text };
});
const colourField = () => fields[$("colour").selectedIndex];

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function trace(name, points, options) {
  const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point && point[axis]));
  return { type: "scatter3d", mode: "markers", hoverinfo: "text", name, x, y, z, ...options };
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
  const colorbar = { title, thickness: 10, len: 0.55, outlinewidth: 0, x: 0.01, xanchor: "left" };
  if (field.labels) {
    const ticks = field.labels.length <= MOST_LABELS ? field.labels : [];
    colorbar.tickvals = ticks.map((_, code) => code);
    colorbar.ticktext = ticks.map((label) => asText(label.slice(0, 24)));
  }
  const color = records.map(({ row }) => field.values[row]);
  const cmax = field.high > field.low ? field.high : field.low + 1;
  return { size, color, colorscale: SCALE, cmin: field.low, cmax, colorbar };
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

const spaceLayout = (() => {
  const longest = Math.max(...recording.size);
  const axis = (name, edge) => ({
    title: { text: name }, range: [0, edge], nticks: Math.max(3, Math.round((7 * edge) / longest)),
    gridcolor: GRID, zerolinecolor: GRID, showbackground: false, showspikes: false,
  });
  const [x, y, z] = recording.size, share = (edge) => Math.max(edge / longest, 0.05);
  // A long, thin box has room to be drawn larger than a cube has.
  const zoom = Math.sqrt(3) / Math.hypot(share(x), share(y), share(z));
  return {
    paper_bgcolor: PAPER, font: { color: INK }, margin: { l: 0, r: 0, t: 0, b: 0 },
    legend: { x: 0.01, y: 0.99, itemsizing: "constant", bgcolor: "rgba(0,0,0,0)" },
    uirevision: "keep the camera",
    scene: {
      xaxis: axis("x", x), yaxis: axis("y", y), zaxis: axis("z", z), aspectmode: "manual",
      aspectratio: { x: zoom * share(x), y: zoom * share(y), z: zoom * share(z) },
      camera: { eye: { x: 1.05, y: -1.73, z: 0.75 }, center: { x: 0, y: 0, z: -0.16 } },
    },
  };
})();

function listView(view) {
  const field = colourField();
  const rows = view.slice(0, LISTED).map(({ player, row, time, distance }) => {
    const line = document.createElement("tr");
    const cells = [data.ids[player], time, state.frame - time, rounded(distance), field?.text(row)];
    line.append(...cells.map((cell) => Object.assign(element("td", cell), { title: cell ?? "" })));
    line.onclick = () => observe(player);
    return line;
  });
  $("seen").hidden = !view.length;
  $("field").textContent = field?.name ?? "";
  $("seen").tBodies[0].replaceChildren(...rows);
}

function caption(living, view) {
  if (view) {
    const more = view.length > LISTED ? ` The first ${LISTED} are listed.` : "";
    return `Player ${data.ids[state.observer]} sees ${view.length} of the others. Each is drawn ` +
      `where its light left it, and linked to where it truly is now.${more}`;
  }
  if (state.observer >= 0) return `Player ${data.ids[state.observer]} is not alive at this turn.`;
  const hint = recording.hasEveryTurn ? " Click one to see the universe as it does." : "";
  return `${living.length} players, where they truly are.${hint}`;
}

function draw() {
  const turn = data.turns[state.frame];
  const living = recording.players
    .map((player) => ({ player, row: recording.row(player, state.frame) }))
    .filter(({ row }) => row >= 0);
  const isWatching = state.observer >= 0 && recording.row(state.observer, state.frame) >= 0;
  const view = isWatching ? recording.view(state.observer, turn) : null;
  const size = living.length > 500 ? 2.5 : 5;
  const traces = view ? viewTraces(living, view) : [playerTrace("players", living, coloured(living, size))];
  spaceLayout.showlegend = isWatching;
  Plotly.react("space", traces, spaceLayout, { displayModeBar: false, responsive: true });
  if (data.metrics.curves.length) Plotly.relayout("metrics", { "shapes[0].x0": turn, "shapes[0].x1": turn });
  listView(view ?? []);
  $("caption").textContent = caption(living, view);
  $("scrub").value = state.frame;
  $("turn").textContent = `turn ${turn}`;
}

function drawMetrics() {
  const { turns, curves } = data.metrics, suffix = (i) => (i ? i + 1 : "");
  if (!curves.length) return;
  const line = { color: ACCENT, width: 1 }, axis = { gridcolor: GRID, zeroline: false, fixedrange: true };
  const layout = {
    height: 45 + curves.length * (curves.length > 2 ? 75 : 130),
    paper_bgcolor: PAPER, plot_bgcolor: PAPER, font: { color: INK, size: 11 }, showlegend: false,
    margin: { l: 44, r: 4, t: 20, b: 25 },
    grid: { rows: curves.length, columns: 1, ygap: 0.35 },
    xaxis: axis,
    shapes: [{ type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line }],
    annotations: curves.map(({ name }, i) => ({
      text: asText(name), showarrow: false, xref: "paper", x: 0, xanchor: "left",
      yref: `y${suffix(i)} domain`, y: 1, yanchor: "bottom",
    })),
  };
  curves.forEach((_, i) => (layout[`yaxis${suffix(i)}`] = { ...axis, nticks: 4 }));
  const traces = curves.map(({ values }, i) => ({
    x: turns, y: values.map((value) => (value === null ? NaN : Number(value))), yaxis: `y${suffix(i)}`,
    mode: "lines", line: { color: SCALE[1][1], width: 1.5 }, hoverinfo: "x+y",
  }));
  Plotly.newPlot("metrics", traces, layout, { displayModeBar: false, responsive: true });
}

function observe(player) {
  if (!recording.hasEveryTurn) return;
  state.observer = player;
  $("observer").value = data.ids[player] ?? "";
  draw();
}

function play(playing) {
  state.playing = playing;
  $("play").textContent = playing ? "Pause" : "Play";
  if (playing && state.frame === data.turns.length - 1) state.frame = 0;
}

function tick() {
  if (state.playing && !state.dragging) {  // A redraw would take the camera from the user's hand.
    state.frame = Math.min(state.frame + 1, data.turns.length - 1);
    if (state.frame === data.turns.length - 1) play(false);
    draw();
  }
  setTimeout(tick, FRAME_MS);
}

function describeRun() {
  const brief = (value) => String(value ?? "None").slice(0, 40);
  const settings = Object.entries(data.parameters).map(([name, value]) => `${name}=${brief(value)}`);
  $("parameters").textContent = [`seed ${data.seed}`, ...settings].join(" · ");
  $("notes").append(...data.notes.map((note) => element("p", note)));
  $("colour").append(...fields.map((field) => element("option", field.name)));
  const isOwn = (field) => !/^(velocity_.|proper_time|speed)$/.test(field.name) && !field.labels;
  const varying = fields.filter((field) => field.high > field.low);
  $("colour").selectedIndex = fields.indexOf(varying.find(isOwn) ?? varying[0] ?? fields[0]);
  $("scrub").max = data.turns.length - 1;
  $("observer").disabled = $("everyone").disabled = !recording.hasEveryTurn;
}

// A click is a press and release in one place, on the player that Plotly says is under the pointer.
function watchPointer() {
  let hovered, pressed;
  $("space").on("plotly_hover", ({ points }) => (hovered = points[0].customdata));
  $("space").on("plotly_unhover", () => (hovered = undefined));
  $("space").addEventListener("pointerdown", (event) => {
    pressed = event;
    state.dragging = true;
  }, true);
  addEventListener("pointerup", (event) => {
    const isClick = state.dragging && Math.hypot(event.x - pressed.x, event.y - pressed.y) < 5;
    state.dragging = false;
    if (isClick && hovered !== undefined) setTimeout(observe, 0, hovered);
  }, true);
}

describeRun();
drawMetrics();
draw();
watchPointer();
tick();
$("play").onclick = () => play(!state.playing);
$("colour").onchange = draw;
$("everyone").onclick = () => observe(-1);
$("scrub").oninput = () => {
  state.frame = Number($("scrub").value);
  draw();
};
$("observer").onchange = () => {
  const id = $("observer").value.trim();
  observe(data.ids.indexOf(id));
  if (id && state.observer < 0) $("caption").textContent = `There is no player ${id} on this page.`;
};
