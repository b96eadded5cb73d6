// The picture of space, on a canvas, which draws thousands of players in a frame with no GPU.
//
// It is made of layers. One is {pairs, colour, dash}, for lines, or {records, size}, for marks, which
// are coloured by a field unless it has a `colour`. With a `name` it is in the key. A record is
// {position}, and that of a player also has its `id`, its `row` in each Field, and an `age` if it is seen.
"use strict";

const CLASS_SYMBOLS = ["circle", "square", "triangle", "wedge"];
const REACH = 12, LONGEST_NAME = 4;  // Pixels from the pointer, and digits of an id beside its mark.

class Picture {
  constructor(onClick) {
    Object.assign(this, { canvas: $("space"), layers: [], marks: [] });
    new ResizeObserver(() => this.paint()).observe(this.canvas);
    this.watchPointer(onClick);
  }

  fit(box, zoom = 1) {
    Object.assign(this, { box, zoom, camera: new Camera(box, zoom) });
    this.draw([]);
  }

  // The classes, if there are a few and they are not the colours, are told by their shapes.
  colourBy(fields, name) {
    this.colour = fields.find((field) => field.name === name);
    const isClass = (field) => field.name === "player" && field.labels?.length <= CLASS_SYMBOLS.length;
    this.shape = fields.find((field) => isClass(field) && field !== this.colour);
  }

  // Those that lack the field, and then the commonest, are drawn first, so that they hide nobody.
  crowd(records) {
    const field = this.colour, counts = new Map();
    const kind = ({ row }) => field && (field.isCategory ? field.values[row] : field.values[row] * 0);
    records.forEach((record) => counts.set(kind(record), (counts.get(kind(record)) ?? 0) + 1));
    counts.set(NaN, records.length + 1);
    const ordered = records.toSorted((a, b) => counts.get(kind(b)) - counts.get(kind(a)));
    return { records: ordered, size: records.length > 500 ? 2.5 : records.length > 150 ? 4 : 5.5 };
  }

  draw(layers) {
    this.layers = layers;
    const shapes = (this.shape?.labels ?? []).map((label, i) => [SYMBOLS[CLASS_SYMBOLS[i]][0], INK, label]);
    const named = layers.filter(({ name }) => name).map(({ name, colour, symbol = "circle" }) => [SYMBOLS[symbol][0], colour, name]);
    fill("key", [...colourKey(this.colour), ...shapes, ...named], (entries) => entries.map(keyEntry));
    this.paint();
  }

  paint() {
    if (!this.camera) return;
    const pen = new Pen(this.canvas, this.camera);
    pen.box();
    this.marks = [];
    for (const { pairs = [], records = [], size, colour, symbol, dash, showsIds } of this.layers) {
      pen.lines(pairs.map(([from, to]) => [from, this.box.toward(from, to)]), colour, dash);
      for (const record of records) {
        const shape = symbol ?? CLASS_SYMBOLS[this.shape?.values[record.row]] ?? "circle";
        const [x, y] = pen.mark(record.position, size, colour ?? colourOf(this.colour, record.row), shape);
        if (record.id !== undefined) this.marks.push({ x, y, record });
        if (showsIds && record.id.length <= LONGEST_NAME) pen.text(record.id, x + 13, y - 10, FAINT);
      }
    }
    this.showTip();
  }

  // The player nearest to the pointer, if it is near. Of several in one place, the one on top.
  pointedAt() {
    let found, least = REACH;
    for (const { x, y, record } of this.pointer ? this.marks : []) {
      const distance = Math.hypot(x - this.pointer.x, y - this.pointer.y);
      if (distance <= least) [found, least] = [record, distance];
    }
    return found;
  }

  showTip() {
    const record = this.pointedAt(), field = this.colour;
    $("tip").hidden = !record;
    if (!record) return;
    const age = record.age !== undefined && `light ${counted(record.age, "turn")} old`;
    $("tip").textContent = [`player ${record.id}`, field && `${field.name}: ${field.text(record.row)}`, age].filter(Boolean).join("\n");
    $("tip").style.translate = `${this.pointer.x + 14}px ${this.pointer.y + 14}px`;
  }

  // A click is a press and a release in one place, and is for the player that was there at the press.
  watchPointer(onClick) {
    const { canvas } = this, place = (event) => ({ x: event.offsetX, y: event.offsetY });
    let press;
    canvas.onpointerdown = (event) => {
      this.pointer = place(event);
      press = { id: this.pointedAt()?.id, moved: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const before = this.pointer, { x, y } = (this.pointer = place(event));
      if (!press) return this.showTip();
      press.moved += Math.hypot(x - before.x, y - before.y);
      this.camera.drag(x - before.x, y - before.y);
      this.paint();
    };
    canvas.onpointerup = () => press?.moved < 5 && press.id !== undefined && onClick(press.id);
    canvas.onlostpointercapture = () => (press = undefined);
    canvas.onpointerleave = () => {
      this.pointer = undefined;
      this.showTip();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.camera.magnify(Math.exp(-event.deltaY / 500), [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2]);
      this.paint();
    };
    canvas.ondblclick = () => {
      this.camera = Object.assign(new Camera(this.box, this.zoom), { centre: this.camera.centre });
      this.paint();
    };
  }
}

function keyEntry([sign, colour, text]) {
  const sample = element("span", sign ?? "", { className: sign ? "" : "scale" });
  sample.style[sign ? "color" : "background"] = colour;
  return holding("span", sample, ` ${text}`);
}
