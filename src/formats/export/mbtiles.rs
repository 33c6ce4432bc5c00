//! MBTiles 1.3: an SQLite database of tiles, whose rows count from the south.

use std::fs::File;
use std::io;
use std::path::Path;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::archive_info::{ArchiveInfo, Centre};
use crate::model::Cell;

/// There is no journal, so the database is one file: an unfinished export is thrown away anyway.
/// The index is made before the rows, since making it afterwards would sort them in SQLite's own
/// temporary folder, and not in the work folder.
const SETUP: &str = "
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA cache_size = -16384;
    PRAGMA application_id = 0x4d504258;
    BEGIN;
    CREATE TABLE metadata (name TEXT, value TEXT);
    CREATE UNIQUE INDEX metadata_name ON metadata (name);
    CREATE TABLE tiles (zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB);
    CREATE UNIQUE INDEX tile_index ON tiles (zoom_level, tile_column, tile_row);";

/// Builds the database in a work file, in one transaction.
pub struct MbTiles {
    database: Connection,
    /// The database's file, which has no name, and is copied to the output at the end.
    file: File,
}

/// Converts an error so that a full disk can still be told from the rest.
fn to_io(error: rusqlite::Error) -> io::Error {
    let is_full = error.sqlite_error_code() == Some(ErrorCode::DiskFull);
    io::Error::new(if is_full { io::ErrorKind::StorageFull } else { io::ErrorKind::Other }, error)
}

impl MbTiles {
    pub fn new(work_dir: &Path) -> io::Result<Self> {
        // SQLite opens only files that have a name. This one loses it as soon as it is open.
        let named = tempfile::NamedTempFile::new_in(work_dir)?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let database = Connection::open_with_flags(named.path(), flags).map_err(to_io)?;
        database.execute_batch(SETUP).map_err(to_io)?;
        Ok(Self { database, file: named.into_file() })
    }

    pub fn add(&mut self, Cell { z, x, y }: Cell, tile: &[u8]) -> io::Result<()> {
        let mut insert =
            self.database.prepare_cached("INSERT INTO tiles VALUES (?, ?, ?, ?)").map_err(to_io)?;
        insert.execute((z, x, (1_u32 << z) - 1 - y, tile)).map(drop).map_err(to_io)
    }

    /// Adds the metadata, and closes the database.
    pub fn finish(self, info: &ArchiveInfo<'_>) -> io::Result<File> {
        let Centre { lon, lat, zoom } = info.centre();
        let more = [
            ("bounds", info.extent().map(|edge| edge.to_string()).join(",")),
            ("center", format!("{lon},{lat},{zoom}")),
            ("minzoom", "0".into()),
            ("maxzoom", info.max_zoom.to_string()),
        ];
        let layers = info.layers().map(|layers| ("json", layers.to_string()));
        for entry in info.entries().into_iter().chain(more).chain(layers) {
            self.database.execute("INSERT INTO metadata VALUES (?, ?)", entry).map_err(to_io)?;
        }
        self.database.execute_batch("COMMIT").map_err(to_io)?;
        self.database.close().map_err(|(_, error)| to_io(error))?;
        Ok(self.file)
    }
}
