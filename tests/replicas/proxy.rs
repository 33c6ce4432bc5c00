//! A proxy on loopback between a replica and a service, which stalls, cuts and throttles on demand.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{sleep, spawn};
use std::time::Duration;

const CHUNK_BYTES: usize = 16 << 10;
const REFUSAL: &[u8] = b"HTTP/1.1 403 Forbidden\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";

/// What happens to a connection on which the replica sends a marker.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    /// Nothing more passes either way, and neither side hears if the other closes.
    Stall,
    /// The request and its answer pass, and the connection stalls at whatever is sent next.
    StallNext,
    /// The request passes, and so do this many bytes of the answer. Then the connection stalls.
    StallAnswerAfter(usize),
    /// The same, but the connection is cut.
    CutAnswerAfter(usize),
    /// The request passes, and at its answer the whole service goes down.
    DownAtAnswer,
    /// The connection is cut once this many bytes of the request have passed.
    CutRequestAfter(usize),
    /// The request gets an HTTP 403.
    Refuse,
}

struct Rule {
    marker: &'static str,
    fault: Fault,
    times: usize,
}

#[derive(Default)]
struct Connection {
    fault: Option<Fault>,
    is_stalled: bool,
    is_closed_by_replica: bool,
}

#[derive(Default)]
struct State {
    rules: Vec<Rule>,
    connections: Vec<Connection>,
    is_down: bool,
    /// The bytes a second at which requests pass.
    rate: Option<u32>,
    /// All that the replica has sent.
    requests: Vec<u8>,
    answered_bytes: usize,
}

/// What to do with some bytes.
enum Step {
    Pass,
    Swallow,
    Cut,
    Refuse,
}

impl State {
    fn on_request(&mut self, index: usize, chunk: &[u8]) -> Step {
        let connection = &mut self.connections[index];
        connection.is_stalled |= connection.fault == Some(Fault::StallNext);
        if connection.is_stalled {
            return Step::Swallow;
        }
        self.requests.extend(chunk);
        let applies = |rule: &&mut Rule| rule.times > 0 && count(chunk, rule.marker) > 0;
        if let Some(rule) = self.rules.iter_mut().find(applies) {
            rule.times -= 1;
            connection.fault = Some(rule.fault);
        }
        match &mut connection.fault {
            _ if self.is_down => Step::Cut,
            Some(Fault::Stall) => connection.stall(),
            Some(Fault::Refuse) => Step::Refuse,
            Some(Fault::CutRequestAfter(left)) => spend(left, chunk).unwrap_or(Step::Cut),
            _ => Step::Pass,
        }
    }

    fn on_answer(&mut self, index: usize, chunk: &[u8]) -> Step {
        let connection = &mut self.connections[index];
        self.is_down |= connection.fault == Some(Fault::DownAtAnswer);
        let step = match &mut connection.fault {
            _ if connection.is_stalled => Step::Swallow,
            _ if self.is_down => Step::Cut,
            Some(Fault::CutAnswerAfter(left)) => spend(left, chunk).unwrap_or(Step::Cut),
            Some(Fault::StallAnswerAfter(left)) => {
                spend(left, chunk).unwrap_or_else(|| connection.stall())
            }
            _ => Step::Pass,
        };
        if matches!(step, Step::Pass) {
            self.answered_bytes += chunk.len();
        }
        step
    }
}

impl Connection {
    fn stall(&mut self) -> Step {
        self.is_stalled = true;
        Step::Swallow
    }
}

/// Lets a chunk pass if that many bytes are `left`.
fn spend(left: &mut usize, chunk: &[u8]) -> Option<Step> {
    *left = left.checked_sub(chunk.len())?;
    Some(Step::Pass)
}

fn count(bytes: &[u8], marker: &str) -> usize {
    memchr::memmem::find_iter(bytes, marker).count()
}

#[derive(Clone)]
pub struct Proxy {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub fn to(service_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        let accepting = proxy.clone();
        spawn(move || {
            for replica in listener.incoming().flatten() {
                if let Ok(service) = TcpStream::connect(("127.0.0.1", service_port)) {
                    accepting.join(replica, service);
                }
            }
        });
        proxy
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Makes the next request that holds `marker` meet a fault.
    pub fn once(&self, marker: &'static str, fault: Fault) {
        self.state().rules.push(Rule { marker, fault, times: 1 });
    }

    /// Makes every request that holds `marker` meet a fault, until [`heal`](Self::heal).
    pub fn always(&self, marker: &'static str, fault: Fault) {
        self.state().rules.push(Rule { marker, fault, times: usize::MAX });
    }

    /// Whether all the faults of [`once`](Self::once) have been met.
    pub fn is_spent(&self) -> bool {
        self.state().rules.iter().all(|rule| rule.times == 0)
    }

    /// Stalls the connections that are open now, as a firewall does that forgets them.
    pub fn stall_open_connections(&self) {
        self.state().connections.iter_mut().for_each(|connection| connection.is_stalled = true);
    }

    /// Cuts every connection as soon as it is used.
    pub fn go_down(&self) {
        self.state().is_down = true;
    }

    pub fn throttle_requests(&self, bytes_per_second: u32) {
        self.state().rate = Some(bytes_per_second);
    }

    /// Ends all faults. Connections that have stalled stay so.
    pub fn heal(&self) {
        let mut state = self.state();
        state.rules.clear();
        state.is_down = false;
        state.rate = None;
    }

    /// How often the replica has sent `marker`.
    pub fn sent(&self, marker: &str) -> usize {
        count(&self.state().requests, marker)
    }

    pub fn answered_bytes(&self) -> usize {
        self.state().answered_bytes
    }

    /// Whether some connections have stalled, and the replica has closed them all.
    pub fn are_stalled_ones_closed(&self) -> bool {
        let state = self.state();
        let mut stalled = state.connections.iter().filter(|one| one.is_stalled).peekable();
        stalled.peek().is_some() && stalled.all(|one| one.is_closed_by_replica)
    }

    fn join(&self, replica: TcpStream, service: TcpStream) {
        let index = self.state().connections.len();
        self.state().connections.push(Connection::default());
        let sockets = Arc::new([replica, service]);
        sockets.iter().for_each(|socket| socket.set_nodelay(true).unwrap());
        for is_request in [true, false] {
            let proxy = self.clone();
            let sockets = Arc::clone(&sockets);
            spawn(move || proxy.copy(index, &sockets, is_request));
        }
    }

    /// Copies the requests or the answers of one connection, until it ends.
    fn copy(&self, index: usize, [replica, service]: &[TcpStream; 2], is_request: bool) {
        let [mut from, mut to] = if is_request { [replica, service] } else { [service, replica] };
        let mut buffer = [0; CHUNK_BYTES];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let chunk = &buffer[..length];
            let decide = if is_request { State::on_request } else { State::on_answer };
            let step = decide(&mut self.state(), index, chunk);
            let goes_on = match step {
                Step::Pass => to.write_all(chunk).is_ok(),
                Step::Swallow => true,
                Step::Cut => false,
                Step::Refuse => from.write_all(REFUSAL).is_ok(),
            };
            if !goes_on {
                break;
            }
            let rate = self.state().rate.filter(|_| is_request);
            sleep(rate.map_or(Duration::ZERO, |rate| Duration::from_secs(length as u64) / rate));
        }
        let connection = &mut self.state().connections[index];
        connection.is_closed_by_replica |= is_request;
        if !connection.is_stalled {
            let _ = from.shutdown(Shutdown::Both);
            let _ = to.shutdown(Shutdown::Both);
        }
    }
}
