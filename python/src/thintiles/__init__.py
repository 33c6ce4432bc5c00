"""Thins points, lines and polygons into vector tiles of at most K features.

Wherever a function takes `data`, that is a path, a URL, a GeoDataFrame, or anything that offers
an Arrow stream. Its `settings` are those of the `thintiles` command, as in `k=200`.
"""

from thintiles._client import Client
from thintiles._errors import DataWarning, Error
from thintiles._map import Map, show
from thintiles._thin import export, thin

__all__ = ["Client", "DataWarning", "Error", "Map", "export", "show", "thin"]
