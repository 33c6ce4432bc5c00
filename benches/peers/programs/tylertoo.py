"""tylertoo, which turns GeoParquet into PMTiles."""

from pathlib import Path

import tylertoo


def write_archive(source: Path, archive: Path, max_zoom: int) -> None:
    """Takes the two steps that its README gives, with its own default thinning.

    It runs in this process, so its time has no start of a program in it.
    """
    overview = str(archive.with_suffix(".overview.parquet"))
    tylertoo.overview(str(source), overview, min_zoom=0, max_zoom=max_zoom)
    tylertoo.export_pmtiles(overview, str(archive), layer_name=source.stem, feature_id="id")
