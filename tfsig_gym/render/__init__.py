"""Pictures of the traffic, the same on every backend. Only a window needs a screen."""

from tfsig_gym.render.film import film, save_gif, save_mp4
from tfsig_gym.render.viewer import Viewer

__all__ = ["Viewer", "film", "save_gif", "save_mp4"]
