//! One rule for filters and edits: the tiles are those of a fresh upload of the resulting data.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::{Folder, Server, escaped};
use crate::world::{FILTERS, Features, Scene, all_features, collection, point, some_tiles, tile};

pub struct Model {
    pub features: Features,
    pub settings: Value,
    scene: Scene,
}

fn random_settings(rng: &mut Rng, scene: Scene) -> Value {
    // The other scenes are for the settings under which shapes are decided and repaired online.
    let is_any = matches!(scene, Scene::Spots { .. });
    let order = ["random", "rank", "weighted", "largest", "spread"]
        [rng.usize(..if is_any { 5 } else { 4 })];
    let algorithm =
        ["greedy", "greedy", "greedy", "dfs", "optimal"][rng.usize(..if is_any { 5 } else { 3 })];
    let mode = ["precomputed", "precomputed", "lazy"][rng.usize(..3)];
    json!({ "k": rng.u8(1..7), "max_zoom": 6, "seed": rng.u8(..), "importance": "size", "order": order, "algorithm": algorithm, "mode": mode })
}

fn upload(server: &Server, name: &str, features: &Features, settings: &Value) -> Value {
    let pairs =
        settings.as_object().unwrap().iter().map(|(k, v)| format!("{k}={v}&").replace('"', ""));
    let reply = server.put(
        &format!("/datasets/{name}?{}", pairs.collect::<String>()),
        &collection(features.values()),
    );
    assert!(reply.status < 300, "{}", reply.text());
    reply.json()
}

impl Model {
    fn new(rng: &mut Rng, server: &Server, scene: Scene) -> Self {
        let model = Self {
            features: (0..90).map(|id| (id, scene.feature(rng, id))).collect(),
            settings: random_settings(rng, scene),
            scene,
        };
        upload(server, "live", &model.features, &model.settings);
        model
    }

    fn edit(&mut self, rng: &mut Rng, server: &Server) {
        let path = "/datasets/live/features";
        let id = rng.u64(..130);
        match rng.u8(..4) {
            0 => {
                let status = if self.features.remove(&id).is_some() { 204 } else { 404 };
                server.send("DELETE", &format!("{path}/{id}"), &[], b"").expect(status);
            }
            1 => {
                let feature = self.scene.feature(rng, id);
                let status =
                    if self.features.insert(id, feature.clone()).is_some() { 200 } else { 201 };
                server.send_json("PUT", &format!("{path}/{id}"), &feature).expect(status);
            }
            2 => {
                let ids: Vec<u64> = rng.choose_multiple(self.features.keys().copied(), 3);
                self.features.retain(|id, _| !ids.contains(id));
                assert_eq!(
                    server.send_json("DELETE", path, &json!({ "ids": ids })).expect(200).json()["deleted"],
                    3
                );
            }
            _ => {
                let batch: Features =
                    (id..id + rng.u64(1..12)).map(|id| (id, self.scene.feature(rng, id))).collect();
                server.send("POST", path, &[], collection(batch.values()).as_bytes()).expect(200);
                self.features.extend(batch);
            }
        }
    }

    fn check(&self, rng: &mut Rng, server: &Server, reference: &Server, context: &str) {
        let mut features = self.features.clone();
        let mut settings = self.settings.clone();
        let extras = [
            "",
            "",
            "fields=*,_minzoom",
            "buffer=900",
            "balance=smooth",
            "balance=smooth&buffer=900&fields=_minzoom",
        ];
        let extra = extras[rng.usize(..extras.len())];
        let mut query = extra.to_owned();
        if rng.u8(..3) == 0 {
            let (filter, passes) = FILTERS[rng.usize(..FILTERS.len())];
            features.retain(|_, feature| passes(&feature["properties"]));
            query += &format!("&filter={}", escaped(filter));
        }
        if rng.u8(..5) == 0 {
            settings["k"] = json!(rng.u8(7..12));
            query += &format!("&k={}", settings["k"]);
        }
        let is_plain = query == extra;
        if !is_plain && settings["algorithm"] == "optimal" {
            settings["algorithm"] = json!("greedy");
        }
        settings["mode"] = json!("precomputed");
        assert_eq!(server.json("/datasets/live?wait")["pending_edits"], 0);
        if features.values().all(|feature| feature["properties"]["size"].is_null()) {
            return assert_eq!(
                tile(server, "live", (0, 0, 0), &query).is_empty(),
                features.is_empty()
            );
        }
        let fresh = upload(reference, "live", &features, &settings);
        for cell in some_tiles(rng, &self.features) {
            let ours = tile(server, "live", cell, &query);
            let theirs = tile(reference, "live", cell, extra);
            assert_eq!(ours, theirs, "{context}: {cell:?} with {query} under {}", self.settings);
        }
        if is_plain && !matches!(self.scene, Scene::Spots { .. }) {
            // These come from the cache unless an edit has changed them.
            for path in
                ["2/2/1", "3/4/3", "4/8/7", "4/9/7", "5/16/15?buffer=600", "6/33/30", "8/130/125"]
            {
                let path = format!("/datasets/live/tiles/{path}");
                assert!(server.get(&path).body == reference.get(&path).body, "{context}: {path}");
            }
        }
        if is_plain {
            let [ours, theirs] =
                [server, reference].map(|server| server.json("/datasets/live/report"));
            for member in ["zooms", "objectives"] {
                assert_eq!(ours[member], theirs[member], "{context}");
            }
            let path = format!("/datasets/live/features/{}", rng.choice(features.keys()).unwrap());
            assert_eq!(server.json(&path), reference.json(&path), "{context}");
            let ours = server.json("/datasets/live");
            assert_eq!(
                [&ours["features"], &ours["hidden"]],
                [&fresh["features"], &fresh["hidden"]],
                "{context}"
            );
        }
    }
}

/// Edits, patches, compacts and restarts a dataset at random, and checks it after each step.
pub fn run(
    seeds: Range<u64>,
    scene: Scene,
    steps: usize,
    check: impl Fn(&Model, &mut Rng, &Server, &str),
) {
    let mut compactions = 0.0;
    for seed in seeds {
        let rng = &mut Rng::with_seed(seed);
        let folder = Folder::new();
        let flags = ["--compact-after", ["6", "1000"][seed as usize % 2]];
        let mut server = folder.serve(&flags);
        let mut model = Model::new(rng, &server, scene);
        for step in 0..steps {
            match rng.u8(..20) {
                0 => model = Model::new(rng, &server, scene),
                1 | 2 => {
                    // With `strict`, the source is read again and the whole log laid over it.
                    model.settings = random_settings(rng, scene);
                    model.settings["strict"] = json!(rng.bool());
                    server.patch("/datasets/live", &model.settings).expect(200);
                }
                3 | 4 => {
                    model.edit(rng, &server);
                    compactions += server.metric("compactions_total");
                    drop(server);
                    server = folder.serve(&flags);
                }
                _ => (0..rng.u8(1..4)).for_each(|_| model.edit(rng, &server)),
            }
            check(&model, rng, &server, &format!("seed {seed}, step {step}"));
        }
        assert_eq!(all_features(&server, "live", "limit=17"), model.features, "seed {seed}");
        compactions += server.metric("compactions_total");
    }
    assert!(compactions > 0.0);
}

fn compare_with_fresh_uploads(seeds: Range<u64>, scene: Scene, steps: usize) {
    let reference = Folder::new().serve(&[]);
    run(seeds, scene, steps, |model, rng, server, context| {
        model.check(rng, server, &reference, context)
    });
}

#[test]
fn points_always_match_a_fresh_upload() {
    compare_with_fresh_uploads(0..6, Scene::Spots { shapes: 0 }, 30);
}

#[test]
fn shapes_always_match_a_fresh_upload() {
    compare_with_fresh_uploads(10..13, Scene::Spots { shapes: 2 }, 30);
}

#[test]
fn points_with_a_shape_now_and_then_always_match_a_fresh_upload() {
    compare_with_fresh_uploads(20..23, Scene::Spots { shapes: 120 }, 30);
}

#[test]
fn long_lines_always_match_a_fresh_upload() {
    compare_with_fresh_uploads(50..52, Scene::LongLines, 15);
}

#[test]
fn overlapping_polygons_always_match_a_fresh_upload() {
    compare_with_fresh_uploads(60..62, Scene::Overlaps, 15);
}

#[test]
fn a_gapless_coverage_always_matches_a_fresh_upload() {
    compare_with_fresh_uploads(70..72, Scene::Coverage, 15);
}

#[test]
fn readers_never_see_a_tile_over_k_or_half_a_batch() {
    for is_shapes in [false, true] {
        let server = Folder::new().serve(&["--compact-after", "100"]);
        let batch = |round: u64| {
            let feature = |id: u64| {
                let lon = (id * 7 + round * 13) as f64 % 170.0;
                let mut feature = point(id, lon, 5.0, json!({ "round": round }));
                if is_shapes {
                    feature["geometry"] =
                        json!({ "type": "LineString", "coordinates": [[lon, 5], [lon + 4.0, 6]] });
                }
                feature
            };
            collection(&(0..40).map(feature).collect::<Vec<_>>())
        };
        server.put("/datasets/d?k=25", &batch(0)).expect(201);
        let is_done = AtomicBool::new(false);
        std::thread::scope(|scope| {
            let readers =
                [("", 25), ("k=40", 40), ("filter=round>=0", 25)].map(|(query, count)| {
                    let server = &server;
                    let is_done = &is_done;
                    let mut latest = 0;
                    scope.spawn(move || {
                        loop {
                            let was_done = is_done.load(Relaxed);
                            let features = tile(server, "d", (0, 0, 0), &query.replace('>', "%3E"));
                            let round = features[0]["properties"]["round"].as_u64().unwrap();
                            assert!(
                                features
                                    .iter()
                                    .all(|feature| feature["properties"]["round"] == round)
                            );
                            assert!(features.len() == count && round >= latest);
                            latest = round;
                            if was_done {
                                return latest;
                            }
                        }
                    })
                });
            let statuses: Vec<u16> = (1..=40)
                .map(|round| {
                    let path = format!("/datasets/d/features?wait={}", round % 8 == 0);
                    server.send("POST", &path, &[], batch(round).as_bytes()).status
                })
                .collect();
            is_done.store(true, Relaxed);
            assert_eq!(statuses, [200; 40]);
            assert_eq!(readers.map(|reader| reader.join().unwrap()), [40; 3]);
        });
    }
}
