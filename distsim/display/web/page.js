// Draws a Recording and wires up the controls.
"use strict";

const data = JSON.parse($("data").textContent);
const recording = new Recording(data), fields = data.fields.map((field) => new Field(field));
const picture = new Picture((id) => observe(data.ids.indexOf(id)));
const state = { frame: 0, observer: -1, playing: false };
const FRAME_MS = 100, LISTED = 500;

const placed = (record) => ({ ...record, id: data.ids[record.player], position: recording.position(record.row) });

function listView(view) {
  const field = picture.colour;
  const rows = view.slice(0, LISTED).map(({ player, row, time, age, distance }) => {
    const line = document.createElement("tr");
    const cells = [data.ids[player], time, age, rounded(distance), field?.text(row)];
    line.append(...cells.map((cell) => element("td", cell, { title: cell ?? "" })));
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
  return `The true places of ${counted(living.length, "player")}.${hint}`;
}

function viewLayers(living, view) {
  const now = new Map(living.map((record) => [record.player, record]));
  const seen = new Set(view.map(({ player }) => player));
  const unseen = living.filter(({ player }) => !seen.has(player) && player !== state.observer);
  const linked = view.filter(({ player }) => now.has(player));
  return [
    { name: "unseen", records: unseen, size: 2, colour: LACKING },
    { pairs: linked.map(({ player, position }) => [position, now.get(player).position]), colour: FAINT },
    { name: "truly now", records: linked.map(({ player }) => now.get(player)), size: 2, colour: "#fff" },
    { name: "observer", records: [now.get(state.observer)], size: 6, colour: ACCENT, symbol: "diamond" },
    { records: view, size: 5 },
  ];
}

function draw() {
  const turn = data.turns[state.frame];
  const living = recording.players
    .map((player) => ({ player, row: recording.row(player, state.frame) }))
    .filter(({ row }) => row >= 0)
    .map(placed);
  const isWatching = state.observer >= 0 && recording.row(state.observer, state.frame) >= 0;
  const aged = (seen) => ({ ...placed(seen), age: turn - seen.time });
  const view = isWatching ? recording.view(state.observer, turn).map(aged) : null;
  picture.colourBy(fields, $("colour").value);
  picture.draw(view ? viewLayers(living, view) : [picture.crowd(living)]);
  if (data.metrics.curves.length) Plotly.relayout("metrics", { "shapes[0].x0": turn, "shapes[0].x1": turn });
  listView(view ?? []);
  $("caption").textContent = caption(living, view);
  $("scrub").value = state.frame;
  $("turn").textContent = `turn ${turn}`;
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
  if (state.playing) {
    state.frame = Math.min(state.frame + 1, data.turns.length - 1);
    if (state.frame === data.turns.length - 1) play(false);
    draw();
  }
  setTimeout(tick, FRAME_MS);
}

function describeRun() {
  $("parameters").textContent = [`seed ${data.seed}`, ...describeSettings(data.parameters)].join(" · ");
  $("notes").append(...data.notes.map((note) => element("p", note)));
  $("colour").append(...fields.map((field) => element("option", field.name)));
  $("colour").selectedIndex = fields.indexOf(mostTelling(fields));
  $("scrub").max = data.turns.length - 1;
  $("observer").disabled = $("everyone").disabled = !recording.hasEveryTurn;
}

const cursor = { type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: { color: ACCENT, width: 1 } };
describeRun();
drawMetrics(data.metrics, ({ name }) => name, [cursor]);
picture.fit(recording);
draw();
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
