// A model's space, from its parameters.
"use strict";

class Box {
  constructor({ size, boundary }) {
    this.isFlat = size.length === 2;
    this.size = this.isFlat ? [...size, 1] : size;
    this.wraps = boundary === "wrap";
  }

  offset(from, to) {
    return to.map((end, axis) => {
      const apart = end - from[axis], period = this.size[axis];
      return this.wraps && Math.abs(apart) > period / 2 ? apart - Math.sign(apart) * period : apart;
    });
  }

  // The point at some share of the shortest way between two others.
  toward(from, to, share = 1) {
    return this.offset(from, to).map((step, axis) => from[axis] + share * step);
  }
}
