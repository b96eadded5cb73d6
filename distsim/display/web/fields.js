// The players' fields, as encoding.py sends them.
"use strict";

const MOST_LABELS = 12;

function unpack(text, ArrayType) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new ArrayType(bytes.buffer);
}

class Field {
  constructor({ name, values, labels }) {
    Object.assign(this, { name, labels, values: unpack(values, Float32Array) });
    const finite = this.values.filter(Number.isFinite);
    this.low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
    this.high = finite.reduce((a, b) => Math.max(a, b), this.low);
    this.isCategory = labels?.length <= MOST_LABELS;
  }

  text(row) {
    const value = this.values[row];
    return Number.isNaN(value) ? "none" : this.labels?.[value] ?? rounded(value);
  }
}

// The one to colour by at first: a kind such as an enum, else the class, else a model's own number.
function mostTelling(fields) {
  const isKind = (field) => field.isCategory && field.labels.length > 1 && !/^(True|False|[[{].*)$/.test(field.labels[0]);
  const isOwn = (field) => !/^(velocity_.|proper_time|speed)$/.test(field.name) && !field.labels;
  const kinds = fields.filter(isKind), varying = fields.filter((field) => field.high > field.low);
  return kinds.find(({ name }) => name !== "player") ?? kinds[0] ?? varying.find(isOwn) ?? varying[0] ?? fields.find(isOwn) ?? fields[0];
}
