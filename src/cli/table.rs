//! A report as text.

use std::io::{self, Write};

use crate::index::Summary;
use crate::model::{LonLatBox, Objectives, ProgramSize, Report};

pub fn write(out: &mut impl Write, summary: &Summary, report: &Report) -> io::Result<()> {
    let Summary { features, skipped, .. } = summary;
    let hidden = summary.hidden.unwrap_or_default();
    writeln!(out, "{features} features, {hidden} hidden, {skipped} rows skipped")?;
    if let Some(LonLatBox([west, south, east, north])) = summary.bounds {
        writeln!(out, "longitudes {west} to {east}, latitudes {south} to {north}")?;
    }
    if !summary.read_from.is_empty() {
        writeln!(out, "read from {}", summary.read_from)?;
    }
    writeln!(out)?;
    writeln!(out, "zoom  first shown  crowded tiles     fill")?;
    for zoom in &report.zooms {
        let crowded = zoom.crowded_tiles.map_or("?".into(), |count| count.to_string());
        let fill = zoom.fill.map_or("-".into(), |fill| format!("{:.2}%", 100.0 * fill));
        writeln!(out, "{:>4}  {:>11}  {crowded:>13}  {fill:>7}", zoom.zoom, zoom.first_shown)?;
    }
    let Objectives { max, distinct, importance, fair, .. } = report.objectives;
    writeln!(out, "\nobjectives, down to zoom {}", report.objectives_zoom)?;
    let rounded = |value: f64| (value * 100.0).round() / 100.0;
    for (name, value) in
        [("max", max), ("distinct", distinct), ("importance", importance), ("fair", fair)]
    {
        writeln!(out, "  {name:<11} {}", rounded(value))?;
    }
    let Some(program) = &report.program else { return Ok(()) };
    let size = |size: ProgramSize| {
        format!("{} variables, {} constraints", size.variables, size.constraints)
    };
    let time = |seconds: f64| Some(format!("{seconds:.3} s"));
    writeln!(out, "\nprogram")?;
    for (name, text) in [
        ("unreduced", Some(size(program.unreduced))),
        ("reduced", program.reduced.map(size)),
        ("method", Some(format!("{:?}", program.method).to_lowercase())),
        ("greedy", Some(rounded(program.greedy).to_string())),
        ("value", Some(rounded(program.value).to_string())),
        ("bound", program.bound.map(|bound| rounded(bound).to_string())),
        ("gap", program.gap.map(|gap| format!("{:.4}%", 100.0 * gap))),
        ("build", time(program.build_seconds)),
        ("solve", time(program.solve_seconds)),
        ("sample", time(program.sample_seconds)),
    ] {
        writeln!(out, "  {name:<11} {}", text.as_deref().unwrap_or("-"))?;
    }
    Ok(())
}
