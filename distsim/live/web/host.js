// The host's part of the page: the controls, the seats, the metrics and the form to restart.
"use strict";

const METRICS_MS = 400;  // Charts are slow to draw, and need not keep up with the picture.
let metricsTimer;

function showHost(frame) {
  const { host, seat, status } = frame, isOver = status === "ended" || status === "failed";
  $("host-controls").hidden = $("restart").hidden = false;
  $("play").textContent = status === "running" ? "Pause" : "Run";
  $("play").disabled = $("step").disabled = isOver;
  follow("pace", "value", host.pace ?? "");
  follow("wait", "checked", host.waits);
  $("seating").hidden = Boolean(seat) || !frame.players;
  $("leave").hidden = !seat;
  $("seats").hidden = !host.links.length && !host.waits;
  fill("links", host.links, (links) => links.map(describeLink));
  fill("restart-form", [host.form, host.seed], () => [restartForm(host)]);
  $("metrics").hidden = $("uncharted").hidden = Boolean(seat) && !isOver;  // They would spoil the game.
  fill("uncharted", host.lastMetrics.filter(([name]) => !host.metrics.curves.some((curve) => curve.name === name)), valueList);
  metricsTimer ??= setTimeout(showMetrics, status === "running" ? METRICS_MS : 0);
}

function showMetrics() {
  metricsTimer = undefined;
  const latest = (value) => (typeof value === "number" ? rounded(value) : value ?? "none");
  if (!$("metrics").hidden) drawMetrics(frame.host.metrics, ({ name, values }) => `${name}: ${latest(values.at(-1))}`);
}

function describeLink({ id, token, isOpen, holdsUp }) {
  const link = element("a", `Link to player ${id}`, { href: `/${token}`, target: "_blank", rel: "noreferrer" });
  const state = [isOpen ? "open" : "not open in any tab", ...(holdsUp ? ["not ready"] : [])].join(", ");
  const withdraw = element("button", "Withdraw", { onclick: () => ask("withdraw", { token }) });
  return holding("p", link, element("small", state), withdraw);
}

function restartForm({ form, seed }) {
  const seedField = { name: "seed", text: seed, hint: "a whole number, or nothing for a fresh one" };
  return makeForm("Restart", [...form, seedField], ({ seed: typed = seed, ...parameters }) =>
    ask("restart", { parameters, seed: typed.trim() || null }, $("restart")));
}

function wireHost() {
  $("play").onclick = () => ask("go", { running: frame.status !== "running" });
  $("step").onclick = () => ask("step");
  $("pace").onchange = () => ask("pace", { pace: $("pace").value || null });
  $("wait").onchange = () => ask("wait", { waits: $("wait").checked });
  $("sit").onclick = () => ask("sit", { id: chosenId() });
  $("invite").onclick = () => ask("invite", { id: chosenId() });
  $("leave").onclick = () => ask("sit", { id: null });
}
