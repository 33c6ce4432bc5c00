//! Sharded datasets, built by the command's steps as the Python package runs them.

mod faults;
mod serving;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::Folder;

type Mail = BTreeMap<String, Vec<u8>>;

/// Runs one step, and adds what it sends to the mail.
fn step(folder: &Folder, job: &[u8], input: &[u8], flags: &[&str], mail: &mut Mail) {
    let work = tempfile::tempdir_in(folder.path()).unwrap();
    fs::write(work.path().join("job"), job).unwrap();
    fs::write(work.path().join("input"), input).unwrap();
    let arguments = [&["step", work.path().to_str().unwrap()], flags].concat();
    let output = folder.command(&arguments, &[]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    for sent in fs::read_dir(work.path().join("out")).unwrap().map(Result::unwrap) {
        let inbox = mail.entry(sent.file_name().into_string().unwrap()).or_default();
        inbox.extend(fs::read(sent.path()).unwrap());
    }
}

/// Builds the folder `name` in about six shards, from the text of a file that has `rows` with ids.
fn build(folder: &Folder, name: &str, text: &str, rows: usize, settings: &[&str]) {
    let mail = &mut Mail::new();
    let text = text.as_bytes();
    step(folder, b"", b"", &[&["--step=start", "--output", name], settings].concat(), mail);
    let (_, job) = mail.pop_first().unwrap();
    step(folder, &job, text, &["--step=plan", "--shards=6", &format!("--rows={rows}")], mail);
    let (_, job) = mail.pop_first().unwrap();
    step(folder, &job, text, &["--step=split"], mail);
    while let Some((address, inbox)) = mail.pop_first().filter(|(to, _)| !to.contains("caller")) {
        step(folder, &job, &inbox, &["--step", &address], mail);
    }
}

fn manifest_of(folder: &Folder, name: &str) -> Value {
    let text = fs::read(folder.path().join(name).join("thintiles.json")).unwrap();
    serde_json::from_slice(&text).unwrap()
}

/// The paths of all files within a folder, from there.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).into_iter().map(Result::unwrap);
    let files = entries.filter(|entry| entry.file_type().is_file());
    files.map(|file| file.path().strip_prefix(folder).unwrap().into()).collect()
}

/// A tile that lies within a leaf of a manifest, and has some of its shard's features near.
fn tile_within(leaf: &Value) -> String {
    let zoom = leaf["cell"]["z"].as_u64().unwrap() + 1;
    let [x, y] = [0, 1].map(|axis| leaf["bounds"][axis].as_u64().unwrap() >> (32 - zoom));
    format!("{zoom}/{x}/{y}")
}
