//! Data where it lives. Each kind of source must give what one local file of the same rows gives.

mod buckets;
pub mod file_server;
mod folders;
mod selection;
mod served;
mod web;

use std::process::Command;

use serde_json::Value;

use crate::harness::{Folder, many_points};
use file_server::FileServer;

const ROW_COUNT: usize = 120;

/// All the rows in one CSV file.
fn table() -> String {
    many_points(ROW_COUNT)
}

/// The same rows in `count` CSV files.
fn parts(count: usize) -> Vec<String> {
    let table = table();
    let lines: Vec<&str> = table.lines().collect();
    let part = |rows: &[&str]| format!("{}\n{}\n", lines[0], rows.join("\n"));
    lines[1..].chunks(ROW_COUNT / count).map(part).collect()
}

/// Writes a file, and the folders above it.
fn write(folder: &Folder, path: &str, content: impl AsRef<[u8]>) {
    let path = folder.path().join(path);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, content).unwrap();
}

/// `thin` with `arguments`, whose first is the source.
fn thin(folder: &Folder, arguments: &[&str]) -> Command {
    folder.command(&[&["thin"], arguments, &["-o", "out.geojsonl", "--k", "10"]].concat(), &[])
}

/// `thin` with test keys, and `server` in the place of S3.
fn thin_bucket(folder: &Folder, server: &FileServer, arguments: &[&str]) -> Command {
    let mut command = thin(folder, arguments);
    command.env("AWS_ENDPOINT_URL", server.url(""));
    command.env("AWS_ACCESS_KEY_ID", "test-key").env("AWS_SECRET_ACCESS_KEY", "test-secret");
    command
}

/// The features that a `thin` writes, by their ids.
#[track_caller]
fn features(folder: &Folder, mut command: Command) -> Vec<Value> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    let path = folder.path().join("out.geojsonl");
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::remove_file(path).unwrap();
    let mut features: Vec<Value> = text.lines().map(|line| line.parse().unwrap()).collect();
    features.sort_by_key(|feature| feature["id"].as_u64());
    features
}

/// What the one local file gives.
fn expected(folder: &Folder) -> Vec<Value> {
    folder.write("table.csv", &table());
    let features = features(folder, thin(folder, &["table.csv"]));
    assert_eq!(features.len(), ROW_COUNT);
    features
}

/// What a `thin` that must fail prints, which has `words` in it.
#[track_caller]
fn refusal(mut command: Command, words: &str) -> String {
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && message.contains(words), "{command:?}: {message}");
    message
}
