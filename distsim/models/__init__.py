"""The bundled models. Each is one file that uses only the public interface."""

from distsim.models.alliances import Alliances
from distsim.models.colonies import Colonies
from distsim.models.empire import Empire
from distsim.models.flocking import Flocking
from distsim.models.grabby import Grabby
from distsim.models.twins import Twins
from distsim.models.wolves import Wolves

__all__ = ["Alliances", "Colonies", "Empire", "Flocking", "Grabby", "Twins", "Wolves"]
