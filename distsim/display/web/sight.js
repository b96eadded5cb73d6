// The recorded players, and rule 5: what each of them sees. It must agree with engine/views/sight.py.
"use strict";

class Recording extends Box {
  constructor(data) {
    super(data.parameters);
    const { c, group_edge, sight } = data.parameters;
    Object.assign(this, { data, edge: group_edge });
    this.c = c === "inf" ? Infinity : c;
    this.sight = sight ?? Infinity;
    this.positions = unpack(data.positions, Float64Array);
    this.players = data.ids.map((_, player) => player);
    this.hasEveryTurn = data.turns.every((turn, frame) => turn === frame);
  }

  // The row of a player's record in a frame, or -1 if it is not alive then.
  row(player, frame) {
    const age = frame - this.data.firstFrames[player];
    return age >= 0 && age < this.data.lengths[player] ? this.data.starts[player] + age : -1;
  }

  position(row) {
    return Array.from(this.positions.subarray(3 * row, 3 * row + 3));
  }

  delay(a, b) {
    const [x, y, z] = this.offset(a.map(Math.floor), b.map(Math.floor)).map((d) => Math.abs(d) + 1);
    return Math.ceil(Math.sqrt(x * x + y * y + z * z) / this.c);
  }

  inSameGroup(a, b) {
    const last = Math.ceil(1 / this.edge) - 1;
    const part = (x) => Math.min(Math.floor((x - Math.floor(x)) / this.edge), last);
    return a.every((x, axis) => Math.floor(x) === Math.floor(b[axis]) && part(x) === part(b[axis]));
  }

  // The newest record of a player that reaches `eye` by `turn`; null if none, or a tombstone, does.
  newestVisible(player, eye, turn) {
    const { firstFrames, lengths, starts } = this.data;
    const born = firstFrames[player], died = born + lengths[player];
    // A player does not move in the turn of its death, so its tombstone is at its last record.
    for (let time = Math.min(turn, died); time >= born; time--) {
      const row = starts[player] + Math.min(time, died - 1) - born, at = this.position(row);
      if (time + this.delay(eye, at) <= turn || this.inSameGroup(eye, at)) {
        return time < died ? { row, time } : null;
      }
    }
    if (born > 0) return null;
    const row = starts[player];  // Before turn 0 it had always been where it started.
    return { row, time: turn - this.delay(eye, this.position(row)) };
  }

  view(observer, turn) {
    const eye = this.position(this.row(observer, turn));
    return this.players.flatMap((player) => {
      const record = player === observer ? null : this.newestVisible(player, eye, turn);
      if (record === null) return [];
      const [x, y, z] = this.offset(eye, this.position(record.row));
      const distance = Math.sqrt(x * x + y * y + z * z);
      return distance <= this.sight ? [{ player, ...record, distance }] : [];
    });
  }
}
