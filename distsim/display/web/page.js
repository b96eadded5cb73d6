// Draws a Recording and wires up the controls.
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const recording = new Recording(data);
const state = { frame: 0, observer: -1, playing: false, dragging: false };
const FRAME_MS = 100, LISTED = 500;
const spaceLayout = layOutSpace();

// Plotly reads its labels as markup.
const asText = (text) => text.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const rounded = (number) => String(Number(number.toPrecision(4)));

const fields = data.fields.map((field) => {
  const values = unpack(field.values, Float32Array), finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  const high = finite.reduce((a, b) => Math.max(a, b), low);
  const text = (row) =>
    Number.isNaN(values[row]) ? "none" : field.labels?.[values[row]] ?? rounded(values[row]);
  return { ...field, values, low, high, text, isCategory: field.labels?.length <= MOST_LABELS };
});
const colourField = () => fields[$("colour").selectedIndex];

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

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
  const all = rarestLast(living);
  const traces = view ? viewTraces(living, view) : [playerTrace("players", all, coloured(all, size))];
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
  const isKind = (field) => field.isCategory && !/^(True|False|[[{].*)$/.test(field.labels[0]);
  const first = varying.find(isKind) ?? varying.find(isOwn) ?? varying[0] ?? fields[0];
  $("colour").selectedIndex = fields.indexOf(first);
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
