//! `thintiles thin`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bar::Bar;
use super::config::Config;
use super::layer::{self, Layer};
use super::options::ImportOptions;
use super::settings::SettingFlags;
use super::tile_flags::TileFlags;
use super::{draft, table};
use crate::dataset::{DatasetError, Export, ExportRequest, Layers, split_parameter};
use crate::formats::ExportFormat;
use crate::index::{Budget, Workspace};
use crate::model::{CURVE_ZOOM, Progress, Report, Settings, listing};
use crate::storage::Flusher;

#[derive(clap::Args)]
pub struct Arguments {
    /// What to thin: a file, a folder, a glob, an http(s):// or s3:// URL, - for standard input, or
    /// postgres://...?table=schema.name. An archive gets a layer for each, named after its stem
    #[arg(value_name = "FILE", required = true)]
    files: Vec<OsString>,
    /// Where to write: .pmtiles, .mbtiles, .geojsonl, .csv or .parquet; with none, only report
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// An archive's deepest zoom [default: --max-zoom if that is changed, else enough for the data]
    #[arg(long, value_name = "ZOOM", value_parser = clap::value_parser!(u8).range(..=i64::from(CURVE_ZOOM)))]
    export_zoom: Option<u8>,
    /// A setting or a tile parameter for one layer, such as k.cities=200; repeatable
    #[arg(long, value_name = "NAME.LAYER=VALUE")]
    per_layer: Vec<String>,
    #[command(flatten)]
    tiles: TileFlags,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    options: ImportOptions,
}

pub fn run(arguments: Arguments) -> Result<(), String> {
    let Arguments { files, output, export_zoom, per_layer, tiles, settings, options } = arguments;
    let Config { resources, mut sources, settings: table, logs_json, .. } = Config::new(options.0)?;
    super::log::start(logs_json);
    let settings = settings.over(&table).map_err(|error| error.to_string())?;
    let mut inputs = layer::parse_all(&files, &mut sources, &settings)?;
    let mut parameters = tiles.into_parameters();
    parameters.extend(layer::apply_settings(&mut inputs, &per_layer)?);
    let layers = Layers::new(inputs.iter().map(|layer| layer.name.as_str()).collect());
    let layers = layers.map_err(|error| error.to_string())?;
    let changed_zoom = Some(settings.max_zoom).filter(|&zoom| zoom != Settings::default().max_zoom);
    let format = output.as_ref().map(|output| format_of(output, &inputs)).transpose()?;
    if export_zoom.is_some() && !format.is_some_and(ExportFormat::is_archive) {
        return Err("--export-zoom needs an output that ends in .pmtiles or .mbtiles.".into());
    }
    let mut flags = parameters.iter().map(|(name, _)| split_parameter(name).0);
    if let Some(flag) = flags.find(|&flag| format.is_none() && flag != "filter") {
        return Err(format!("--{flag} shapes the output. Name one with -o."));
    }
    // With no output, the request only carries the filters to the reports.
    let format = format.unwrap_or(ExportFormat::PmTiles);
    let request = ExportRequest::new(format, export_zoom.or(changed_zoom), &layers, parameters);
    let request = request.map_err(|error| error.to_string())?;
    // Work files go beside the output, as the system's own folder may be held in memory.
    let beside =
        output.as_ref().and_then(|output| Some(std::path::absolute(output).ok()?.parent()?.into()));
    let dir: PathBuf = beside.unwrap_or_else(std::env::temp_dir);
    let cannot_write =
        |why: String| format!("Cannot write {}. {why}", output.as_ref().unwrap_or(&dir).display());

    let progress = Arc::<Progress>::default();
    let workspace = Workspace {
        dir: &dir,
        budget: &Budget::new(resources.memory_budget),
        limits: &resources.limits.input,
        progress: &progress,
    };
    // An embedding program may have set up the pool already.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(resources.threads).build_global();
    let bar_of = |name: &str| {
        let mut bar = Bar::new(name, "");
        bar.follow(&progress);
        bar
    };
    let mut export = Export { format, max_zoom: request.max_zoom, layers: Vec::new() };
    let mut reports = Vec::new();
    for layer in &inputs {
        let segment =
            tempfile::tempfile_in(&dir).map_err(|error| cannot_write(format!("{error}.")))?;
        let _bar = bar_of(&layer.name);
        let cannot_thin = |error: DatasetError| format!("Cannot thin {}. {error}", layer.input);
        let limits = &resources.limits;
        let whole = layer.build(&segment, limits, workspace, &progress).map_err(cannot_thin)?;
        let thinned =
            layer.select(whole, &request, &layers, limits, workspace).map_err(cannot_thin)?;
        reports
            .push(thinned.selected.report(workspace).map_err(|error| cannot_thin(error.into()))?);
        export.layers.push(thinned);
    }
    if let Some(output) = &output {
        let _bar = bar_of(&layers.names().join(","));
        write(&export, output, workspace).map_err(|error| cannot_write(error.to_string()))?;
    }
    // The work is done, even if nobody reads the tables to their end.
    let _ = print_reports(&export, &reports);
    Ok(())
}

/// Prints each layer's warnings and report, under its name if there are several.
fn print_reports(export: &Export, reports: &[Report]) -> io::Result<()> {
    let are_several = reports.len() > 1;
    for layer in &export.layers {
        let name = if are_several { format!("{}: ", layer.name) } else { String::new() };
        let warnings = layer.selected.summary().warnings();
        warnings.iter().for_each(|warning| eprintln!("warning: {name}{warning}"));
    }
    let out = &mut io::stdout().lock();
    for (index, (layer, report)) in export.layers.iter().zip(reports).enumerate() {
        if are_several {
            writeln!(out, "{}layer {}", if index > 0 { "\n" } else { "" }, layer.name)?;
        }
        table::write(out, layer.selected.summary(), report)?;
    }
    Ok(())
}

/// The format that the ending of `output` names.
fn format_of(output: &Path, layers: &[Layer]) -> Result<ExportFormat, String> {
    if layers.iter().any(|layer| layer.input.would_read(output)) {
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
    let file = tempfile::tempfile_in(workspace.dir)?;
    let flusher = Flusher::start(&file)?;
    export.save(&file, workspace)?;
    flusher.finish()?;
    Ok(draft::publish(&file, workspace.dir, output)?)
}
