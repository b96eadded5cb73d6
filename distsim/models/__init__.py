from distsim.models.flocking import Flocking
