//! Thins one file in several ways, for `benches/run paper`, and prints a report for each.
//!
//! `experiment FILE SETTINGS RUN...`, where the last two are query strings.

use std::error::Error;

use thintiles::internals::Segment;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn pairs(query: &str) -> Vec<(&str, &str)> {
    query.split('&').filter_map(|pair| pair.split_once('=')).collect()
}

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, settings, runs @ ..] = &arguments[..] else {
        return Err("too few arguments".into());
    };
    let segment = Segment::build(&std::fs::File::open(path)?, &pairs(settings), u64::MAX)?;
    for run in runs {
        println!("{}", segment.experiment(&pairs(run))?);
    }
    Ok(())
}
