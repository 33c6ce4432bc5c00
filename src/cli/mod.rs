//! The command line.

mod arguments;
mod bar;
mod config;
mod draft;
mod input;
mod layer;
mod log;
mod options;
mod serve;
mod settings;
mod step;
mod table;
mod thin;
mod tile_flags;

use std::process::ExitCode;

use clap::Parser;

/// Thins points, lines and polygons into vector tiles of at most K features.
#[derive(Parser)]
#[command(name = "thintiles", version)]
enum Command {
    /// Serve tiles, after importing any files that are given
    Serve(Box<serve::Arguments>),
    /// Thin files with no server, export them, and print a report
    Thin(Box<thin::Arguments>),
    /// Run one step of a sharded build, for the Python package
    #[command(hide = true)]
    Step(Box<step::Arguments>),
}

/// Runs the `thintiles` command with this process's arguments.
pub fn run() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Serve(arguments) => serve::run(*arguments),
        Command::Thin(arguments) => thin::run(*arguments),
        Command::Step(arguments) => step::run(*arguments),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}
