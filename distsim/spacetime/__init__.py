"""The geometry and physics: cubes, groups, delay, walls, dilation and rockets."""
