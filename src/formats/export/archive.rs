//! One writer for the archives of tiles.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::archive_info::ArchiveInfo;
use super::error::invalid_input;
use super::format::ExportFormat;
use super::mbtiles::MbTiles;
use super::pmtiles::{PmTiles, tile_id};
use super::work_file::copy;
use crate::model::Cell;

/// Gathers tiles in an archive, which is a file since both formats need to seek.
pub struct ArchiveWriter {
    archive: Archive,
    /// The least id that the next tile may have.
    next_id: u64,
    /// The zoom of the last tile, which is the deepest so far.
    zoom: u8,
}

/// The writer of the chosen format.
enum Archive {
    PmTiles(Box<PmTiles>),
    MbTiles(Box<MbTiles>),
}

impl ArchiveWriter {
    /// Starts an archive in a work file. It is an error if `format` does not hold tiles.
    pub fn new(format: ExportFormat, work_dir: &Path) -> io::Result<Self> {
        let archive = match format {
            ExportFormat::PmTiles => {
                return Self::pmtiles_in(tempfile::tempfile_in(work_dir)?, work_dir);
            }
            ExportFormat::MbTiles => Archive::MbTiles(Box::new(MbTiles::new(work_dir)?)),
            _ => return Err(invalid_input(format!("{} holds features, not tiles", format.name()))),
        };
        Ok(Self { archive, next_id: 0, zoom: 0 })
    }

    /// Starts a PMTiles archive in an empty file, which then needs no copying.
    pub fn pmtiles_in(file: File, work_dir: &Path) -> io::Result<Self> {
        let archive = Archive::PmTiles(Box::new(PmTiles::new(file, work_dir)?));
        Ok(Self { archive, next_id: 0, zoom: 0 })
    }

    /// Adds a gzipped vector tile or a picture, in the order of [`tile_id`]. One with no bytes is
    /// left out.
    pub fn add(&mut self, cell: Cell, tile: &[u8]) -> io::Result<()> {
        let id = tile_id(cell);
        if id < self.next_id {
            return Err(invalid_input(format!(
                "the tile {}/{}/{} is out of order",
                cell.z, cell.x, cell.y
            )));
        }
        self.next_id = id + 1;
        self.zoom = cell.z;
        if tile.is_empty() {
            return Ok(());
        }
        match &mut self.archive {
            Archive::PmTiles(archive) => archive.add(id, tile),
            Archive::MbTiles(archive) => archive.add(cell, tile),
        }
    }

    /// Completes the archive's file.
    pub fn finish(self, info: &ArchiveInfo<'_>) -> io::Result<FinishedArchive> {
        let info = &ArchiveInfo { max_zoom: info.max_zoom.max(self.zoom), ..*info };
        Ok(FinishedArchive(match self.archive {
            Archive::PmTiles(archive) => archive.finish(info)?,
            Archive::MbTiles(archive) => archive.finish(info)?,
        }))
    }
}

/// The file of an archive that is whole.
pub struct FinishedArchive(File);

impl FinishedArchive {
    /// Copies it to an output that need not seek, and flushes that.
    pub fn copy_to(self, mut out: impl Write) -> io::Result<()> {
        copy(&self.0, &mut out)?;
        out.flush()
    }
}
