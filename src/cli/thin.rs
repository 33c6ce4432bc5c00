//! `thintiles thin`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bar::Bar;
use super::config::Config;
use super::input::Input;
use super::options::ImportOptions;
use super::settings::SettingFlags;
use super::table;
use super::tile_flags::TileFlags;
use crate::dataset::{DatasetError, Export, ExportRequest, ParameterReader, write_fitted};
use crate::formats::ExportFormat;
use crate::index::{self, Budget, View, Workspace};
use crate::model::{CURVE_ZOOM, Mode, Progress, Settings, listing};

#[derive(clap::Args)]
pub struct Arguments {
    /// What to thin: a file, a folder, a glob, an http(s):// or s3:// URL, - for standard input, or
    /// postgres://...?table=schema.name
    #[arg(value_name = "FILE")]
    file: OsString,
    /// Where to write: .pmtiles, .mbtiles, .geojsonl, .csv or .parquet; with none, only report
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// An archive's deepest zoom [default: --max-zoom if that is changed, else enough for the data]
    #[arg(long, value_name = "ZOOM", value_parser = clap::value_parser!(u8).range(..=i64::from(CURVE_ZOOM)))]
    export_zoom: Option<u8>,
    #[command(flatten)]
    tiles: TileFlags,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    options: ImportOptions,
}

pub fn run(
    Arguments { file, output, export_zoom, tiles, settings, options }: Arguments,
) -> Result<(), String> {
    let Config { resources, sources, settings: table, .. } = Config::new(options.0)?;
    super::log::start(false);
    let settings =
        Settings { mode: Mode::Precomputed, ..settings.over(&table).map_err(|e| e.to_string())? };
    let input = Input::parse(&file, sources)?;
    let name = input.name().map_or("layer".into(), |name| name.as_str().to_owned());
    let changed_zoom = Some(settings.max_zoom).filter(|&zoom| zoom != Settings::default().max_zoom);
    let format = output.as_ref().map(|output| format_of(output, &input)).transpose()?;
    if export_zoom.is_some() && !format.is_some_and(ExportFormat::is_archive) {
        return Err("--export-zoom needs an output that ends in .pmtiles or .mbtiles.".into());
    }
    let parameters = tiles.into_parameters();
    if let Some((flag, _)) =
        parameters.iter().find(|(name, _)| format.is_none() && name != "filter")
    {
        return Err(format!("--{flag} shapes the output. Name one with -o."));
    }
    // With no output, the request only carries the filter to the report.
    let format = format.unwrap_or(ExportFormat::Csv);
    let request = ExportRequest::new(format, export_zoom.or(changed_zoom), parameters);
    let request = request.map_err(|error| error.to_string())?;
    // Work files go beside the output, as the system's own folder may be held in memory.
    let beside =
        output.as_ref().and_then(|output| Some(std::path::absolute(output).ok()?.parent()?.into()));
    let dir: PathBuf = beside.unwrap_or_else(std::env::temp_dir);
    let cannot_write =
        |why: String| format!("Cannot write {}. {why}", output.as_ref().unwrap_or(&dir).display());
    let segment = tempfile::tempfile_in(&dir).map_err(|error| cannot_write(format!("{error}.")))?;

    let progress = Arc::<Progress>::default();
    let workspace = Workspace {
        dir: &dir,
        budget: &Budget::new(resources.memory_budget),
        limits: &resources.limits.input,
        progress: &progress,
    };
    let mut bar = Bar::new(&name, "");
    bar.follow(&progress);
    // An embedding program may have set up the pool already.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(resources.threads).build_global();
    let thin = || {
        input.read(&settings.reading, &dir, &progress, |source| {
            let build = |settings: &Settings, file: &File| {
                Ok(index::build(&source, settings, file, workspace)?)
            };
            write_fitted(&settings, resources.limits.max_k, &segment, workspace, build)
        })?;
        let whole = View::open(&segment)?;
        let reader = ParameterReader { view: &whole, limits: &resources.limits };
        let (query, selection) = request.read(&reader)?;
        let selected = if selection.is_default() {
            whole.clone()
        } else {
            index::derive(&whole, &selection, workspace)?
        };
        let export = Export {
            format,
            name: name.clone(),
            attribution: settings.attribution.clone(),
            max_zoom: request.max_zoom,
            query,
            selection,
            whole,
            selected,
        };
        Ok::<_, DatasetError>((export.selected.report(workspace)?, export))
    };
    let (report, export) = thin().map_err(|error| format!("Cannot thin {input}. {error}"))?;
    if let Some(output) = &output {
        write(&export, output, workspace).map_err(|error| cannot_write(error.to_string()))?;
    }
    let view = &export.selected;
    drop(bar);
    view.summary().warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    // The work is done, even if nobody reads the table to its end.
    let _ = table::write(&mut io::stdout().lock(), view.summary(), &report);
    Ok(())
}

/// The format that the ending of `output` names.
fn format_of(output: &Path, input: &Input) -> Result<ExportFormat, String> {
    if input.would_read(output) {
        let output = output.display();
        return Err(format!(
            "{output} is the file to thin, or would be read as a part of it. Name another output."
        ));
    }
    output.extension().and_then(|ending| ExportFormat::named(ending.to_str()?)).ok_or_else(|| {
        let endings = listing(ExportFormat::ALL.map(ExportFormat::name));
        format!("{} names no format. End it in one of {endings}.", output.display())
    })
}

/// Replaces `output` only once the new file is whole.
fn write(export: &Export, output: &Path, workspace: Workspace<'_>) -> Result<(), DatasetError> {
    // The draft gets the permissions of any other new file. A temporary file's would keep a web
    // server from reading it.
    let draft = tempfile::Builder::new().make_in(workspace.dir, |path| File::create_new(path))?;
    let mut out = BufWriter::new(draft.as_file());
    export.write(&mut out, workspace)?;
    out.flush()?;
    drop(out);
    draft.as_file().sync_all()?;
    Ok(draft.persist(output).map(drop).map_err(io::Error::from)?)
}
