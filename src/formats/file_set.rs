//! Data that lies in several files: a Shapefile's parts, or a GeoPackage and its write-ahead log.
//!
//! Such a set is put into one zip archive, without compression. From there on it is one file like
//! any other, to be read, kept as a dataset's source and downloaded again.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use rawzip::ZipArchiveWriter;

/// The endings of a Shapefile's parts that are read.
const READ_ENDINGS: [&str; 5] = ["shp", "shx", "dbf", "prj", "cpg"];
/// The endings of the indexes and notes that come with those.
const IGNORED_ENDINGS: [&str; 10] =
    ["qix", "sbn", "sbx", "qpj", "qmd", "qml", "fix", "aih", "ain", "shp.xml"];

/// One file, or several that belong together. The first is the one that holds the geometries.
pub struct FileSet(Vec<NamedFile>);

/// An open file, and its name without any folders.
pub struct NamedFile {
    pub name: String,
    pub file: File,
}

/// What a file is to a set, by its name.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// A part of a Shapefile, with its ending in lower case.
    ShapefilePart(&'static str),
    Database,
    Log,
    /// It belongs to a set, but is not needed.
    Ignored,
}

/// The part of a file's name that the others of its set share, in lower case, and its role.
fn stem_and_role(name: &str) -> Option<(String, Role)> {
    let shapefile = READ_ENDINGS.map(|ending| (ending, Role::ShapefilePart(ending)));
    let ignored = IGNORED_ENDINGS.map(|ending| (ending, Role::Ignored));
    let geopackage =
        [("gpkg", Role::Database), ("gpkg-wal", Role::Log), ("gpkg-shm", Role::Ignored)];
    let name = name.to_lowercase();
    shapefile.into_iter().chain(ignored).chain(geopackage).find_map(|(ending, role)| {
        Some((name.strip_suffix(ending)?.strip_suffix('.')?.to_owned(), role))
    })
}

impl Role {
    fn is_main(self) -> bool {
        matches!(self, Self::ShapefilePart("shp") | Self::Database)
    }
}

impl FileSet {
    /// Opens the file at `path`, and those beside it that belong to it.
    pub fn open(path: &Path) -> io::Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let file = File::open(path)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        // A zip archive's hidden members are passed over.
        let stem = stem.trim_start_matches(['.', '~']);
        let stem = if stem.is_empty() { "data" } else { stem };
        let named = |ending: &str, file| NamedFile { name: format!("{stem}.{ending}"), file };
        if let Some((_, Role::ShapefilePart("shp"))) = stem_and_role(&name) {
            let mut files = vec![named("shp", file)];
            for ending in &READ_ENDINGS[1..] {
                if let Some(part) = find_beside(path, ending) {
                    files.push(named(ending, File::open(part)?));
                }
            }
            return Ok(Self(files));
        }
        Ok(Self(match log_beside(path) {
            Some(log) => vec![named("gpkg", file), named("gpkg-wal", File::open(log)?)],
            None => vec![NamedFile { name, file }],
        }))
    }

    /// The set that `files` make, or nothing if they do not all belong to one.
    pub fn of(mut files: Vec<NamedFile>) -> Option<Self> {
        let role_of = |file: &NamedFile| stem_and_role(&file.name).map(|(_, role)| role);
        let main = files.iter().position(|file| role_of(file).is_some_and(Role::is_main))?;
        files.swap(0, main);
        let mut roles = Vec::new();
        for file in &files[1..] {
            let role = role_of(file)?;
            let is_repeated = role != Role::Ignored && roles.contains(&role);
            if is_repeated || !Self::belongs_to(&file.name, &files[0].name) {
                return None;
            }
            roles.push(role);
        }
        files.retain(|file| role_of(file) != Some(Role::Ignored));
        Some(Self(files))
    }

    /// Whether a file of this name can be one of several.
    pub fn may_hold(name: &str) -> bool {
        stem_and_role(name).is_some()
    }

    /// Whether a file of this name comes with a set, but is not read, as an index is not.
    pub fn is_unneeded(name: &str) -> bool {
        matches!(stem_and_role(name), Some((_, Role::Ignored)))
    }

    /// Whether a file of this name is read only with the main file of its set.
    pub fn is_companion(name: &str) -> bool {
        stem_and_role(name).is_some_and(|(_, role)| !role.is_main())
    }

    /// Whether the file `name` is one of those that go with the file `main`. Both may be paths.
    pub fn belongs_to(name: &str, main: &str) -> bool {
        let (Some((stem, role)), Some((main_stem, main_role))) =
            (stem_and_role(name), stem_and_role(main))
        else {
            return false;
        };
        let fits = match role {
            Role::ShapefilePart(_) => main_role != Role::Database,
            Role::Log => main_role == Role::Database,
            Role::Database | Role::Ignored => true,
        };
        stem == main_stem && main_role.is_main() && !role.is_main() && fits
    }

    /// The name of the file that holds the geometries.
    pub fn main_name(&self) -> &str {
        &self.0[0].name
    }

    /// That of each file, starting with the main one.
    pub fn metadata(&self) -> io::Result<Vec<Metadata>> {
        self.0.iter().map(|part| part.file.metadata()).collect()
    }

    /// The set as one regular file. Unless it is that already, it is copied into `work_dir`.
    pub fn to_file(&self, work_dir: &Path) -> io::Result<File> {
        if let [only] = &self.0[..]
            && only.file.metadata()?.is_file()
        {
            return only.file.try_clone();
        }
        let mut copy = tempfile::tempfile_in(work_dir)?;
        self.write_to(&mut copy)?;
        copy.rewind()?;
        Ok(copy)
    }

    /// Writes the only file as it is, or else an archive. The same files give the same bytes.
    pub fn write_to(&self, out: &mut File) -> io::Result<()> {
        if let [only] = &self.0[..] {
            if only.file.metadata()?.is_file() {
                (&only.file).rewind()?;
            }
            return io::copy(&mut &only.file, out).map(drop);
        }
        let before = self.metadata()?;
        let mut archive = ZipArchiveWriter::new(BufWriter::with_capacity(1 << 20, out));
        for NamedFile { name, file } in &self.0 {
            let (mut entry, config) =
                archive.new_file(name.as_str()).start().map_err(io::Error::other)?;
            let mut writer = config.wrap(&mut entry);
            let mut file = file;
            file.rewind()?;
            io::copy(&mut io::BufReader::with_capacity(1 << 20, file), &mut writer)?;
            let (_, descriptor) = writer.finish().map_err(io::Error::other)?;
            entry.finish(descriptor).map_err(io::Error::other)?;
        }
        archive.finish().map_err(io::Error::other)?.flush()?;
        // A database that is being written to could be copied from one moment, and its log from
        // another.
        let state = |metadata: &Metadata| (metadata.len(), metadata.modified().ok());
        if before.iter().map(state).ne(self.metadata()?.iter().map(state)) {
            return Err(io::Error::other("The files changed while they were read. Try again."));
        }
        Ok(())
    }
}

/// The file that differs from `path` only in its `ending`, and perhaps in case, which Windows
/// ignores.
fn find_beside(path: &Path, ending: &str) -> Option<PathBuf> {
    let wanted = path.with_extension(ending);
    if wanted.is_file() {
        return Some(wanted);
    }
    let name = wanted.file_name()?;
    let folder = fs::read_dir(std::path::absolute(path).ok()?.parent()?).ok()?;
    let paths = folder.flatten().map(|entry| entry.path());
    paths
        .filter(|path| path.file_name().is_some_and(|other| other.eq_ignore_ascii_case(name)))
        .min()
}

/// The write-ahead log of the database at `path`, if it has one with anything in it. SQLite keeps
/// it beside the file that any links lead to.
fn log_beside(path: &Path) -> Option<PathBuf> {
    let mut log = fs::canonicalize(path).ok()?.into_os_string();
    log.push("-wal");
    fs::metadata(&log).is_ok_and(|metadata| metadata.len() > 0).then(|| log.into())
}
