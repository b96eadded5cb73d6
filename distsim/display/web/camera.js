// Where a point of the box falls on the screen. Flat space is seen from above, and 3D in perspective.
"use strict";

const MARGIN = 40, EYE_DISTANCE = 2.2;  // In pixels, and in diagonals of the box.

class Camera {
  constructor(box, zoom) {
    Object.assign(this, { box, zoom, shift: [0, 0], centre: box.size.map((edge) => edge / 2) });
    [this.yaw, this.pitch] = box.isFlat ? [0, Math.PI / 2] : [-0.5, 0.38];
    this.corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => box.size.map((edge, axis) => (bits >> axis & 1) * edge));
    this.home = this.turner();
  }

  // A function from a point to [right, down, nearness], in cubes from the `centre` of the picture.
  turner() {
    const { size, isFlat } = this.box, { centre } = this, eye = EYE_DISTANCE * Math.hypot(...size);
    const [sinYaw, cosYaw, sinPitch, cosPitch] = [this.yaw, this.pitch].flatMap((angle) => [Math.sin(angle), Math.cos(angle)]);
    return (point) => {
      const x = point[0] - centre[0], y = point[1] - centre[1], z = point[2] - centre[2];
      const back = x * sinYaw + y * cosYaw, nearness = isFlat ? 1 : eye / (eye + back * cosPitch - z * sinPitch);
      return [(x * cosYaw - y * sinYaw) * nearness, -(back * sinPitch + z * cosPitch) * nearness, nearness];
    };
  }

  // The same in pixels. Before it is turned or zoomed, the box just fits.
  projector(width, height) {
    const corners = this.corners.map(this.home), turn = this.turner();
    const [across, down] = [0, 1].map((i) => corners.map((corner) => corner[i])).map((all) => [Math.min(...all), Math.max(...all)]);
    const scale = this.zoom * Math.min((width - 2 * MARGIN) / (across[1] - across[0]), (height - 2 * MARGIN) / (down[1] - down[0]));
    const left = width / 2 + this.shift[0] - (scale / this.zoom) * (across[0] + across[1]) / 2;
    const top = height / 2 + this.shift[1] - (scale / this.zoom) * (down[0] + down[1]) / 2;
    return (point) => {
      const [x, y, nearness] = turn(point);
      return [left + scale * x, top + scale * y, nearness];
    };
  }

  drag(right, down) {
    if (this.box.isFlat) return (this.shift = [this.shift[0] + right, this.shift[1] + down]);
    this.yaw += right / 200;
    this.pitch = Math.max(-Math.PI / 2, Math.min(this.pitch + down / 200, Math.PI / 2));
  }

  // The point at `about`, in pixels from the middle, stays where it is.
  magnify(factor, about) {
    const zoom = Math.max(0.5, Math.min(this.zoom * factor, 1e4));
    this.shift = this.shift.map((shift, i) => about[i] + ((shift - about[i]) * zoom) / this.zoom);
    this.zoom = zoom;
  }
}
