// Draws marks, lines and the box on a canvas, given points of space.
"use strict";

// By name: the character that stands for it in a key, and its outline at a radius of 1.
const SYMBOLS = {
  circle: ["●"],
  square: ["■", [[-1, -1], [1, -1], [1, 1], [-1, 1]]],
  triangle: ["▲", [[0, -1.3], [1.15, 0.9], [-1.15, 0.9]]],
  wedge: ["▼", [[0, 1.3], [1.15, -0.9], [-1.15, -0.9]]],
  diamond: ["◆", [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]]],
  ring: ["○"],
};

class Pen {
  constructor(canvas, camera) {
    const { clientWidth: width, clientHeight: height } = canvas;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(this, { camera, context: canvas.getContext("2d"), project: camera.projector(width, height) });
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  }

  // Returns where on the screen it is.
  mark(point, radius, colour, symbol) {
    const { context } = this, [x, y, nearness] = this.project(point), outline = SYMBOLS[symbol][1];
    radius *= nearness;
    context.beginPath();
    if (outline) outline.forEach(([dx, dy]) => context.lineTo(x + radius * dx, y + radius * dy));
    else context.arc(x, y, radius, 0, 2 * Math.PI);
    context[symbol === "ring" ? "strokeStyle" : "fillStyle"] = colour;
    context[symbol === "ring" ? "stroke" : "fill"]();
    return [x, y];
  }

  lines(pairs, colour, dash = []) {
    const { context } = this;
    context.strokeStyle = colour;
    context.setLineDash(dash);
    for (const ends of pairs) {
      context.beginPath();
      ends.map(this.project).forEach(([x, y]) => context.lineTo(x, y));
      context.stroke();
    }
    context.setLineDash([]);
  }

  text(text, x, y, colour) {
    this.context.fillStyle = colour;
    this.context.fillText(text, x, y);
  }

  box() {
    const { corners, box } = this.camera, axes = box.isFlat ? [0, 1] : [0, 1, 2];
    const edgesAlong = (axis) => corners.flatMap((corner, bits) => (bits >> axis & 1 ? [] : [[corner, corners[bits | 1 << axis]]]));
    axes.forEach((axis) => this.lines(edgesAlong(axis), GRID));
    axes.forEach((axis) => this.ruler(axis, edgesAlong(axis)));
  }

  // Numbers along one of an axis's edges: the lowest on the screen, or the leftmost if they are upright.
  ruler(axis, edges) {
    const middle = this.project(this.camera.box.size.map((edge) => edge / 2));
    const onScreen = edges.map((ends) => ends.map(this.project));
    const [[x0, y0], [x1, y1]] = onScreen[0], isUpright = Math.abs(x1 - x0) < Math.abs(y1 - y0) / 3;
    const rank = ([from, to]) => (isUpright ? -from[0] - to[0] : from[1] + to[1]);
    const best = onScreen.indexOf(onScreen.reduce((a, b) => (rank(b) > rank(a) ? b : a)));
    const [[start], [from, to]] = [edges[best], onScreen[best]], length = this.camera.box.size[axis];
    const pixels = Math.hypot(to[0] - from[0], to[1] - from[1]), normal = [(from[1] - to[1]) / pixels, (to[0] - from[0]) / pixels];
    const outward = normal[0] * (from[0] - middle[0]) + normal[1] * (from[1] - middle[1]) < 0 ? -1 : 1;
    const write = (text, at, gap) => {
      const [x, y] = this.project(start.with(axis, at));
      this.text(text, x + outward * gap * normal[0], y + outward * gap * normal[1], FAINT);
    };
    const least = length / Math.min(Math.max(pixels / 70, 1), 200), power = 10 ** Math.floor(Math.log10(least));
    const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= least);
    for (let i = 0; i * step <= length - (this.camera.box.isFlat ? 0 : step / 2); i++) write(rounded(i * step), i * step, 14);
    write("xyz"[axis], length / 2, isUpright ? 36 : 27);
  }
}
