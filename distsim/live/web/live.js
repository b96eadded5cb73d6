// Talks to the server, and draws each frame that it sends. The page keeps no state of the run.
"use strict";

const FRAME_MS = 25, MOST_NAMED = 150;  // Ids are drawn if there is room, as a command may have to name one.
const MOST_BYTES = 16384;  // As in server.py.
const socket = new WebSocket(`ws://${location.host}${location.pathname}/ws`);
const picture = new Picture((id) => ask("select", { id: ($("selected").value = id) }));
const extremes = new Map();  // Of each field so far, so that a colour keeps its meaning.
let frame, fitted;

// A refusal is shown at the end of `where`.
function ask(action, details = {}, where = $("commands").parentNode) {
  $("refusal").textContent = "";
  where.append($("refusal"));
  const text = JSON.stringify({ do: action, ...details });
  if (new Blob([text]).size >= MOST_BYTES) return ($("refusal").textContent = "That is too long to send.");
  document.body.classList.add("busy");
  socket.send(text);
}

// From the box itself, as the frame may not yet know what was just typed or clicked.
const chosenId = () => $("selected").value.trim() || $("selected").followed;

function steadied(field) {
  if (!field.values.some(Number.isFinite)) return field;
  const [low, high] = extremes.get(field.name) ?? [field.low, field.high];
  Object.assign(field, { low: Math.min(low, field.low), high: Math.max(high, field.high) });
  extremes.set(field.name, [field.low, field.high]);
  return field;
}

function chooseColour(fields) {
  const names = fields.map(({ name }) => name), chosen = $("colour").value;
  fill("colour", names, () => names.map((name) => element("option", name)));
  if (!names.includes(chosen)) $("colour").value = mostTelling(fields).name;
  picture.colourBy(fields, $("colour").value);
}

function drawSpace() {
  const scene = JSON.stringify([frame.restarts, frame.seat?.id]);
  if (fitted !== scene) {
    fitted = scene;
    extremes.clear();
    const box = new Box(frame.parameters), sight = (frame.seat && frame.parameters.sight) || Infinity;
    picture.fit(box, Math.max(Math.max(...box.size) / (2.5 * sight), 1));
  }
  if (!frame.players) return;
  const eye = picture.zoom > 1 && frame.me.position;  // A seat with short sight is followed.
  if (eye) picture.camera.centre = eye;
  const placed = (position) => (eye ? picture.box.toward(eye, position) : position);
  const { ids, times, fields } = frame.players, positions = unpack(frame.players.positions, Float64Array);
  const records = ids.map((id, row) => ({
    id, row, position: placed(positions.subarray(3 * row, 3 * row + 3)), age: frame.seat && frame.turn - times[row],
  }));
  chooseColour(fields.map((field) => steadied(new Field(field))));
  const position = frame.selected?.position;
  picture.draw([
    { ...picture.crowd(records), showsIds: records.length <= MOST_NAMED },
    { records: position ? [{ position: placed(position) }] : [], size: 10, colour: "#fff", symbol: "ring" },
    ...(frame.me ? seatLayers(frame) : []),
  ]);
}

function caption({ players, count, seat, selected, commands, turn, status }) {
  if (!players) return "";
  if (!seat && !selected) return `The true places of ${counted(count, "player")}. Click one.`;
  if (!seat) return selected.state ? `${selected.class} ${selected.id}, as it truly is:` : `There is no living player ${selected.id}.`;
  const none = commands.length || status === "ended" ? "" : " You have no command for it.";
  if (selected.id === seat.id) return `You see ${counted(count - 1, "other")}, by old light. Click one.`;
  if (!selected.state) return `You do not see a player ${selected.id}.${none}`;
  return `${selected.class} ${selected.id}, as it was ${counted(turn - selected.time, "turn")} ago.${none}`;
}

function notes({ players, count, seat, host, status, turn, isDead }) {
  const drawn = players?.ids.length, kept = host?.folder ? ` Its folder is ${host.folder}.` : "";
  return [
    drawn < count && `Thinned: ${seat ? "the nearest " : ""}${drawn.toLocaleString("en")} of ` +
      `${count.toLocaleString("en")} players are drawn.${seat ? "" : " The metrics cover them all."}`,
    isDead && `Player ${seat.id} is not alive, so this seat sees no more.`,
    status === "ended" && `The run has ended, at turn ${turn}.${kept}`,
    status === "ended" && host?.lastMetrics.map(([name, text]) => `${name}: ${text}`).join(" · "),
    status === "failed" && `The run has failed.${kept} ${host ? "You" : "The host"} can restart it.`,
  ].filter(Boolean);
}

function describeStatus({ status, seat, host }) {
  if (status === "paused") return host ? "paused" : "paused by the host";
  if (status !== "running") return status;
  if (!$("readiness").hidden && !seat.isReady) return "waiting for you";
  return seat?.mustBeReady || host?.links.some(({ holdsUp }) => holdsUp) ? "waiting for the seats" : "";
}

function draw() {
  const { host, selected, seat } = frame;
  const settings = [...(host ? [`seed ${host.seed}`] : []), ...describeSettings(frame.parameters)];
  $("parameters").textContent = settings.join(" · ");
  fill("notes", [notes(frame), host?.error], ([texts, error]) =>
    [...texts.map((text) => element("p", text)), ...(error ? [element("p", error, { className: "error" })] : [])]);
  $("help").hidden = !frame.about;
  fill("about", frame.about, (text) => text.split("\n\n").map((paragraph) => element("p", paragraph.replace(/\n(?! *([-*]|\d+\.) )/g, " "))));
  $("turn").textContent = `turn ${frame.turn}`;
  $("choosing").hidden = !frame.players;
  follow("selected", "value", selected?.id ?? frame.players?.ids[0] ?? "");
  $("caption").textContent = caption(frame);
  fill("state", (selected?.id !== seat?.id && selected?.state) || [], valueList);
  showSeat(frame);
  if (host) showHost(frame);
  $("status").textContent = describeStatus(frame);
  drawSpace();
}

// The next frame is asked for once this one is on the screen, so a slow or hidden tab skips turns.
socket.onmessage = ({ data }) => {
  const message = JSON.parse(data), began = performance.now();
  document.body.classList.remove("busy");
  if (message.refused) return ($("refusal").textContent = `Refused: ${message.refused}`);
  frame = message;
  draw();
  const next = () => socket.readyState === WebSocket.OPEN && socket.send('{"do": "next"}');
  requestAnimationFrame(() => setTimeout(next, began + FRAME_MS - performance.now()));
};
socket.onclose = ({ reason, code }) => {
  const advice = code === 1000 || code === 1001 ? "" : " Reload to try again.";
  document.body.className = "closed";
  $("notes").append(element("p", `Disconnected: ${reason || "the server does not answer"}.${advice}`));
};
$("colour").onchange = drawSpace;
$("selected").onchange = () => ask("select", { id: $("selected").value.trim() || null });
wireHost();
wireSeat();
