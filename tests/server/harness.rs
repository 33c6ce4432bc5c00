//! Runs the binary on a free port. A test fails if the server logs a warning it does not expect.

#![allow(dead_code)]

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;
use ureq::http::{HeaderMap, Request};

use crate::support::{Layer, decode};

pub const CITIES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/cities.csv");
pub const SMALL: &str =
    "id,name,size,lon,lat\n1,Bern,3,7.44,46.95\n2,Lima,9,-77.03,-12.04\n3,Suva,1,178.44,-18.14\n";

/// The binary under test. Long runs can name a release build.
fn binary() -> String {
    std::env::var("THINTILES_BIN").unwrap_or_else(|_| env!("CARGO_BIN_EXE_thintiles").into())
}

/// A working directory, which holds the data folder too.
#[derive(Clone)]
pub struct Folder(Arc<TempDir>);

impl Folder {
    pub fn new() -> Self {
        Self(Arc::new(tempfile::tempdir().unwrap()))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: &str) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    /// The files in a part of the data folder.
    pub fn files(&self, part: &str) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.path().join("thintiles-data").join(part)).unwrap();
        let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths
    }

    pub fn command(&self, arguments: &[&str], variables: &[(&str, &str)]) -> Command {
        let mut command = Command::new(binary());
        command.current_dir(self.path()).env_clear().env("THINTILES_LISTEN", "127.0.0.1:0");
        command.envs(variables.iter().copied()).args(arguments);
        command
    }

    /// What a `serve` that must fail prints.
    pub fn refusal(&self, arguments: &[&str], variables: &[(&str, &str)]) -> String {
        let output = self.command(&[&["serve"], arguments].concat(), variables).output().unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap()
    }

    pub fn serve(&self, arguments: &[&str]) -> Server {
        self.serve_with(arguments, &[])
    }

    pub fn serve_with(&self, arguments: &[&str], variables: &[(&str, &str)]) -> Server {
        self.start(self.command(&[&["serve"], arguments].concat(), variables))
    }

    /// Serves from a shell that first runs `setup`, such as a `ulimit`.
    pub fn serve_after(&self, setup: &str, arguments: &[&str]) -> Server {
        let mut command = Command::new("/bin/sh");
        command.current_dir(self.path()).env_clear().env("THINTILES_LISTEN", "127.0.0.1:0");
        command
            .args(["-c", &format!("{setup}; exec \"$0\" serve \"$@\""), &binary()])
            .args(arguments);
        self.start(command)
    }

    pub fn start(&self, mut command: Command) -> Server {
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut child =
            command.stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut printed = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut printed).unwrap();
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_global(Some(Duration::from_secs(120))).build().into();
        let mut server = Server {
            child,
            log,
            agent,
            printed,
            address: String::new(),
            folder: self.clone(),
            expected_warnings: &[],
        };
        let log = server.log();
        let address = log.split_once("address").unwrap_or_else(|| panic!("no start: {log}")).1;
        let mut parts = address.trim_start_matches(['=', '"', ':']).split(['"', ' ', '\n']);
        server.address = parts.next().unwrap().into();
        server
    }
}

pub struct Server {
    child: Child,
    log: tempfile::NamedTempFile,
    agent: ureq::Agent,
    pub printed: String,
    pub address: String,
    pub folder: Folder,
    pub expected_warnings: &'static [&'static str],
}

/// A server with the dataset `small`.
pub fn small() -> Server {
    let server = Folder::new().serve(&[]);
    server.put("/datasets/small", SMALL).expect(201);
    server
}

impl Server {
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        self.try_send(method, path, headers, body).unwrap()
    }

    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let request =
            Request::builder().method(method).uri(format!("http://{}{path}", self.address));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let outcome = match method {
            "PUT" | "POST" | "PATCH" => self.agent.run(request.body(body).unwrap()),
            "DELETE" if !body.is_empty() => self.agent.run(request.body(body).unwrap()),
            _ => self.agent.run(request.body(()).unwrap()),
        };
        let (head, mut body) = outcome?.into_parts();
        let body = body.with_config().limit(u64::MAX).read_to_vec()?;
        Ok(Reply { status: head.status.as_u16(), headers: head.headers, body })
    }

    pub fn get(&self, path: &str) -> Reply {
        self.get_with(path, &[])
    }

    pub fn get_with(&self, path: &str, headers: &[(&str, &str)]) -> Reply {
        self.send("GET", path, headers, b"")
    }

    /// Uploads with the wrong content type, as curl does.
    pub fn put(&self, path: &str, body: &str) -> Reply {
        self.send(
            "PUT",
            path,
            &[("content-type", "application/x-www-form-urlencoded")],
            body.as_bytes(),
        )
    }

    pub fn patch(&self, path: &str, body: &Value) -> Reply {
        self.send_json("PATCH", path, body)
    }

    pub fn send_json(&self, method: &str, path: &str, body: &Value) -> Reply {
        self.send(method, path, &[], body.to_string().as_bytes())
    }

    /// The value of the metric on the line that starts so, or 0.
    pub fn metric(&self, start: &str) -> f64 {
        let text = self.get("/metrics").expect(200).text();
        let start = format!("thintiles_{start} ");
        text.lines()
            .find_map(|line| line.strip_prefix(&start))
            .map_or(0.0, |value| value.parse().unwrap())
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn json(&self, path: &str) -> Value {
        self.get(path).expect(200).json()
    }

    pub fn layer(&self, path: &str) -> Layer {
        let reply = self.get(path);
        assert!(matches!(reply.status, 200 | 204), "{}", reply.text());
        decode(&reply.body)
    }

    /// Sends SIGTERM, and checks that the server ends well.
    pub fn stop(&mut self) {
        self.signal(Signal::TERM);
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        let log = self.log();
        if std::thread::panicking() {
            let lines: Vec<&str> = log.lines().collect();
            return eprintln!("{}", lines[lines.len().saturating_sub(12)..].join("\n"));
        }
        let is_alarming =
            |line: &&str| ["WARN", "ERROR", "panicked"].iter().any(|word| line.contains(word));
        for line in log.lines().filter(is_alarming) {
            assert!(self.expected_warnings.iter().any(|word| line.contains(word)), "{line}");
        }
    }
}

pub struct Reply {
    pub status: u16,
    headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    /// Checks that this is an RFC 9457 problem, open to every origin, whose detail has `words`.
    #[track_caller]
    pub fn problem(self, status: u16, words: &[&str]) {
        let reply = self.expect(status);
        assert_eq!(reply.header("content-type"), "application/problem+json");
        assert_eq!(reply.header("access-control-allow-origin"), "*");
        let problem = reply.json();
        let detail = problem["detail"].as_str().unwrap();
        assert_eq!(problem["status"], status);
        assert!(words.iter().all(|word| detail.contains(word)), "{detail} lacks one of {words:?}");
    }
}

/// Polls until `check` gives something.
pub fn eventually<T>(mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        match check() {
            Some(found) => return found,
            None => assert!(started.elapsed() < Duration::from_secs(120), "it never happened"),
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A CSV file of seeded points in a few degrees of Europe.
pub fn many_points(count: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(8);
    let row =
        |id| format!("{id},{:.5},{:.5}\n", rng.f64() * 20.0, 40.0 + rng.f64() * rng.f64() * 20.0);
    "id,lon,lat\n".to_owned() + &(0..count).map(row).collect::<String>()
}

/// Text as the value of a query parameter.
pub fn escaped(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// The metadata of an MBTiles file, and its tiles by their XYZ addresses.
pub fn read_mbtiles(path: &Path) -> (BTreeMap<String, String>, BTreeMap<String, Vec<u8>>) {
    let archive = rusqlite::Connection::open(path).unwrap();
    let mut select = archive.prepare("SELECT name, value FROM metadata").unwrap();
    let metadata = select.query_map([], |row| Ok((row.get(0)?, row.get(1)?))).unwrap();
    let metadata = metadata.map(Result::unwrap).collect();
    let address = "format('%d/%d/%d', zoom_level, tile_column, (1 << zoom_level) - 1 - tile_row)";
    let mut select = archive.prepare(&format!("SELECT {address}, tile_data FROM tiles")).unwrap();
    let tiles = select.query_map([], |row| Ok((row.get(0)?, row.get(1)?))).unwrap();
    (metadata, tiles.map(Result::unwrap).collect())
}
