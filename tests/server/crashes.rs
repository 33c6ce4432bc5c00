//! `kill -9` at random moments. `THINTILES_KILLS=200 cargo test crashes` is the longer run.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Folder, Server, eventually};
use crate::world::{self, Features, all_features, collection};

/// A dataset's features, K and version, if it exists.
type State = Option<(Features, u64, u64)>;

/// A random request, and the state that it leads to.
fn random_change(rng: &mut Rng, state: &State) -> ((&'static str, &'static str, String), State) {
    let shapes = [0, 3][rng.usize(..2)];
    let kind = if state.is_some() { rng.u8(..16) } else { 0 };
    let (mut features, mut k, version) = state.clone().unwrap_or_default();
    let request = match kind {
        0 | 1 => {
            features = world::features(rng, 400, shapes);
            k = 500;
            ("PUT", "", collection(features.values()))
        }
        2 => return (("DELETE", "", String::new()), None),
        3 | 4 => {
            k += 1;
            ("PATCH", "", json!({ "k": k, "strict": rng.bool() }).to_string())
        }
        5..8 => {
            let ids = rng.choose_multiple(features.keys().copied(), 2);
            features.retain(|id, _| !ids.contains(id));
            ("DELETE", "/features", json!({ "ids": ids }).to_string())
        }
        _ => {
            let first = rng.u64(..500);
            let batch: Features =
                (first..first + 9).map(|id| (id, world::feature(rng, id, 0))).collect();
            features.extend(batch.clone());
            ("POST", "/features", collection(batch.values()))
        }
    };
    (request, Some((features, k, version + 1)))
}

fn read_state(server: &Server) -> State {
    let description: Value = Some(server.get("/datasets/d?wait"))
        .filter(|reply| reply.status != 404)?
        .expect(200)
        .json();
    let features = all_features(server, "d", "");
    let k = description["settings"]["k"].as_u64().unwrap();
    assert_eq!(description["features"], features.len());
    assert!(server.layer("/datasets/d/tiles/0/0/0?k=1000").ids().iter().eq(features.keys()));
    Some((features, k, description["version"].as_u64().unwrap()))
}

#[test]
fn a_restart_has_the_old_or_the_new_version_every_acknowledged_write_and_no_litter() {
    let kills = std::env::var("THINTILES_KILLS").map_or(12, |kills| kills.parse().unwrap());
    let folder = Folder::new();
    let rng = &mut Rng::with_seed(9);
    let mut cut_short = BTreeMap::new();
    let mut acknowledged: State = None;
    // The state after the last request, which the kill may or may not have let through.
    let mut in_flight: State = None;
    for kill in 0..=kills {
        let server = folder.serve(&["--compact-after", "10"]);
        let state = read_state(&server);
        assert!(state == acknowledged || state == in_flight, "after kill {kill}");
        let files = || (folder.files("files").len(), folder.files("work").len());
        eventually(|| (files() == (if state.is_some() { 2 } else { 0 }, 0)).then_some(()));
        acknowledged = state;

        let delay = Duration::from_millis(rng.u64(..600));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(delay);
                server.signal(Signal::KILL);
            });
            loop {
                let (method, path, body);
                ((method, path, body), in_flight) = random_change(rng, &acknowledged);
                let Ok(reply) =
                    server.try_send(method, &format!("/datasets/d{path}"), &[], body.as_bytes())
                else {
                    return *cut_short.entry((method, path)).or_insert(0) += 1;
                };
                assert!(reply.status < 300, "{}", reply.text());
                acknowledged = in_flight.clone();
            }
        });
    }
    println!("requests that a kill cut short: {cut_short:?}");
}
