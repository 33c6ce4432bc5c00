//! Thins one file in several ways, for `benches/run paper`, and prints a report for each.
//!
//! It is run as `experiment FILE SETTINGS RUN...`. `SETTINGS` is a query string that says how to
//! import the file, and each `RUN` is another that says how to thin it.

use std::error::Error;

use thintiles::internals::Segment;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The names and values of a query string. Nothing is percent-decoded.
fn query_pairs(query: &str) -> Vec<(&str, &str)> {
    query.split('&').filter_map(|pair| pair.split_once('=')).collect()
}

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, settings, runs @ ..] = &arguments[..] else {
        return Err("too few arguments".into());
    };
    let segment = Segment::build(&std::fs::File::open(path)?, &query_pairs(settings), u64::MAX)?;
    for run in runs {
        println!("{}", segment.experiment(&query_pairs(run))?);
    }
    Ok(())
}
