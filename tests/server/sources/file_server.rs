//! A web server on the loopback address, for files in memory. It counts what it sends, and
//! misbehaves on request. It is a bucket too, whose name is the first folder of each path.
//!
//! The unit tests of `src/sources/files` include this file, so it uses nothing of the harness.

#![allow(dead_code)]

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use percent_encoding::percent_decode_str;

/// The server. It stops when it is dropped.
pub struct FileServer {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

/// What the server has and how it behaves, which a test may change at any time.
#[derive(Default)]
pub struct State {
    files: BTreeMap<String, Stored>,
    versions: u32,
    is_stopped: bool,
    /// Each spoils one answer. Requests for only the first byte, or for a list, get none.
    pub faults: VecDeque<Fault>,
    /// From a path to the `Location` that it redirects to.
    pub redirects: BTreeMap<String, String>,
    pub etags: Etags,
    pub drops_ranges: bool,
    pub hides_lengths: bool,
    /// A `Content-Encoding` that every file is said to have.
    pub encoding: Option<&'static str>,
    /// As in S3, a missing key is then a 403 too.
    pub refuses_lists: bool,
    /// If set, only requests that are signed, or only those that are not, are answered.
    pub wants_signature: Option<bool>,
    /// If set, a request that is signed for another region is sent there.
    pub region: Option<&'static str>,
    pub requests: Vec<Request>,
    /// Of all bodies.
    pub bytes_sent: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Etags {
    #[default]
    Strong,
    Weak,
    Absent,
}

/// What goes wrong with one answer.
#[derive(Clone)]
pub enum Fault {
    /// The connection closes after half of the body.
    Cut,
    /// Nothing more comes after half of the body.
    Stall,
    /// This status comes instead, with a `Retry-After` of so many seconds.
    Status(u16, u32),
    /// As `Cut`, and the file then has this content.
    Replace(Vec<u8>),
    /// The file gets this content, of the same length, and the body's second half is from that.
    Overwrite(Vec<u8>),
    /// The answer starts a byte later than was asked for.
    WrongRange,
}

/// A request, with the names of its headers in lower case.
#[derive(Clone)]
pub struct Request {
    pub method: String,
    /// Decoded, and without its first slash.
    pub path: String,
    pub query: BTreeMap<String, String>,
    pub headers: BTreeMap<String, String>,
}

#[derive(Clone)]
struct Stored {
    content: Bytes,
    version: u32,
}

struct Answer {
    status: u16,
    headers: String,
    body: Bytes,
}

/// So few that most lists have several pages.
const KEYS_PER_PAGE: usize = 7;

impl FileServer {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let state = Arc::clone(&server.state);
        std::thread::spawn(move || {
            let streams = listener.incoming().flatten();
            for stream in streams.take_while(|_| !state.lock().unwrap().is_stopped) {
                let state = Arc::clone(&state);
                std::thread::spawn(move || serve(&stream, &state));
            }
        });
        server
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }

    pub fn put(&self, path: &str, content: impl AsRef<[u8]>) {
        self.state().put(path, content.as_ref());
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl Drop for FileServer {
    fn drop(&mut self) {
        if let Ok(mut state) = self.state.lock() {
            state.is_stopped = true;
        }
        let _ = TcpStream::connect(self.address);
    }
}

fn serve(mut stream: &TcpStream, state: &Mutex<State>) -> Option<()> {
    let request = read_request(stream)?;
    let mut state = state.lock().unwrap();
    state.requests.push(request.clone());
    let is_probe = request.headers.get("range").is_some_and(|range| range == "bytes=0-0");
    let has_content = state.files.contains_key(&request.path) && !is_probe;
    let fault = if has_content { state.faults.pop_front() } else { None };
    let Answer { status, mut headers, mut body } = match fault {
        Some(Fault::Status(status, wait)) => bare(status, &format!("Retry-After: {wait}\r\n")),
        _ => state.answer(&request, usize::from(matches!(fault, Some(Fault::WrongRange)))),
    };
    if !state.hides_lengths {
        headers += &format!("Content-Length: {}\r\n", body.len());
    }
    let half = body.len() / 2;
    match &fault {
        Some(Fault::Cut | Fault::Stall | Fault::Replace(_)) => body.truncate(half),
        Some(Fault::Overwrite(new)) => body = [&body[..half], &new[half..]].concat().into(),
        _ if request.method == "HEAD" => body.clear(),
        _ => {}
    }
    if let Some(Fault::Replace(new) | Fault::Overwrite(new)) = &fault {
        state.put(&request.path, new);
    }
    state.bytes_sent += body.len();
    drop(state);
    let head = format!("HTTP/1.1 {status} -\r\nConnection: close\r\n{headers}\r\n");
    stream.write_all(head.as_bytes()).and_then(|()| stream.write_all(&body)).ok()?;
    if matches!(fault, Some(Fault::Stall)) {
        // This returns once the client has hung up.
        stream.read_exact(&mut [0]).ok()?;
    }
    Some(())
}

fn read_request(stream: &TcpStream) -> Option<Request> {
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    let first = lines.next()?;
    let (method, target) = first.rsplit_once(' ')?.0.split_once(" /")?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let header = |line: String| {
        line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()))
    };
    Some(Request {
        method: method.into(),
        path: percent_decode_str(path).decode_utf8_lossy().into(),
        query: form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
        headers: lines.map_while(header).collect(),
    })
}

fn bare(status: u16, headers: &str) -> Answer {
    Answer { status, headers: headers.into(), body: Bytes::new() }
}

impl State {
    fn put(&mut self, path: &str, content: &[u8]) {
        self.versions += 1;
        let stored = Stored { content: Bytes::copy_from_slice(content), version: self.versions };
        self.files.insert(path.into(), stored);
    }

    fn answer(&self, request: &Request, shift: usize) -> Answer {
        if let Some(location) = self.redirects.get(&request.path) {
            return bare(302, &format!("Location: {location}\r\n"));
        }
        let signature = request.headers.get("authorization");
        if let (Some(region), Some(signature)) = (self.region, signature)
            && !signature.contains(&format!("/{region}/s3/"))
        {
            return bare(301, &format!("x-amz-bucket-region: {region}\r\n"));
        }
        let file = self.files.get(&request.path);
        let is_refused = self.wants_signature.is_some_and(|wants| wants != signature.is_some());
        match file {
            _ if is_refused || (self.refuses_lists && file.is_none()) => {
                Answer { body: "<Error><Code>AccessDenied</Code></Error>".into(), ..bare(403, "") }
            }
            Some(file) => self.content(request, file, shift),
            None if request.query.contains_key("list-type") => self.page(request),
            None => bare(404, ""),
        }
    }

    fn content(&self, request: &Request, file: &Stored, shift: usize) -> Answer {
        let etag = format!("\"v{}\"", file.version);
        let mut headers = match self.etags {
            Etags::Strong => format!("ETag: {etag}\r\n"),
            Etags::Weak => format!("ETag: W/{etag}\r\n"),
            Etags::Absent => String::new(),
        };
        headers.extend(self.encoding.map(|name| format!("Content-Encoding: {name}\r\n")));
        let holds = |condition| request.headers.get(condition).is_none_or(|tag| *tag == etag);
        if !holds("if-match") {
            return bare(412, "");
        }
        let range =
            request.headers.get("range").filter(|_| !self.drops_ranges && holds("if-range"));
        let Some((first, last)) = range.and_then(|range| range["bytes=".len()..].split_once('-'))
        else {
            return Answer { status: 200, headers, body: file.content.clone() };
        };
        let size = file.content.len();
        let start = first.parse::<usize>().unwrap() + shift;
        let end = last.parse().map_or(size, |last: usize| size.min(last + 1));
        if start >= size {
            return bare(416, "");
        }
        headers += &format!("Content-Range: bytes {start}-{}/{size}\r\n", end - 1);
        Answer { status: 206, headers, body: file.content.slice(start..end) }
    }

    /// An answer of ListObjectsV2, whose token is the last key of the page before.
    fn page(&self, request: &Request) -> Answer {
        let bucket = format!("{}/", request.path.trim_end_matches('/'));
        let parameter = |name| request.query.get(name).map_or("", String::as_str);
        let mut objects = self.files.iter().filter_map(|(path, file)| {
            let key = path.strip_prefix(&bucket)?;
            let is_next =
                key.starts_with(parameter("prefix")) && key > parameter("continuation-token");
            is_next.then(|| (key.replace('&', "&amp;").replace('<', "&lt;"), file))
        });
        let mut text = String::from("<?xml version=\"1.0\"?><ListBucketResult>");
        let mut last_key = String::new();
        for (key, Stored { content, version }) in objects.by_ref().take(KEYS_PER_PAGE) {
            text += &format!(
                "<Contents><Key>{key}</Key><ETag>&quot;v{version}&quot;</ETag><Size>{}</Size></Contents>",
                content.len()
            );
            last_key = key;
        }
        if objects.next().is_some() {
            text += "<IsTruncated>true</IsTruncated>";
            text += &format!("<NextContinuationToken>{last_key}</NextContinuationToken>");
        }
        Answer { body: (text + "</ListBucketResult>").into(), ..bare(200, "") }
    }
}
