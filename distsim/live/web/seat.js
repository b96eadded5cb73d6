// A seat's part of the page: its own player, the commands that it can send, and those on their way.
"use strict";

function showSeat({ seat, me, globals = [], commands = [], sent = [], status, turn }) {
  $("sitting").hidden = !seat;
  $("own").hidden = !me;
  $("own-title").textContent = seat ? `You are ${me?.class ?? "player"} ${seat.id}` : "";
  fill("own-state", me?.state ?? [], valueList);
  $("world").hidden = !globals.length;
  fill("globals", globals, valueList);
  fill("commands", commands, () => commands.map(commandForm));
  $("sending").hidden = !sent.length;
  $("sent").tBodies[0].replaceChildren(...sent.toReversed().map((sending) => sendingRow(sending, turn)));
  $("readiness").hidden = !(seat?.mustBeReady && me && (status === "running" || status === "paused"));
  $("ready").disabled = Boolean(seat?.isReady);
  if (!$("readiness").hidden && !seat.isReady && $("always").checked) $("ready").click();
}

function commandForm({ name, about, form }) {
  const send = (fields) => ask("send", { target: chosenId(), command: name, fields });
  return makeForm(name, form, send, element("small", about));
}

function sendingRow({ command, target, turn, arrives = "?", shows = "?" }, now) {
  const row = holding("tr", ...[command, target, turn, arrives, shows].map((text) => element("td", text, { title: text })));
  row.className = now >= shows ? "done" : "";
  return row;
}

// Each command flies out to its target, and then the light that will show its effect flies back.
function seatLayers({ me, sent, turn }) {
  const flying = sent.filter(({ shows }) => turn < shows);
  const out = flying.filter(({ arrives }) => turn <= arrives), back = flying.filter(({ arrives }) => turn > arrives);
  const dots = (name, points, colour) => ({ name, records: points.map((position) => ({ position })), size: 4, colour, symbol: "diamond" });
  const outAt = (s) => picture.box.toward(s.start, s.end, (turn - s.turn) / Math.max(s.arrives - s.turn, 1));
  const backAt = (s) => picture.box.toward(s.end, me.position, (turn - s.arrives) / (s.shows - s.arrives));
  return [
    { pairs: flying.map(({ start, end }) => [start, end]), colour: FAINT, dash: [2, 4] },
    { name: "you", records: [{ position: me.position }], size: 13, colour: ACCENT, symbol: "ring" },
    dots("your command", out.map(outAt), ACCENT),
    dots("news of it", back.map(backAt), TEAL),
  ];
}

function wireSeat() {
  $("ready").onclick = () => ask("ready", { turn: String(frame.turn) });
  $("always").onchange = () => showSeat(frame);
}
