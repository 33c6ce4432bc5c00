use fastrand::Rng;
use serde_json::json;

use crate::harness::{CITIES, Folder, escaped, small};
use crate::world::{self, FILTERS, all_features, collection};

#[test]
fn a_filtered_tile_is_full_of_the_best_matches() {
    let server = Folder::new().serve(&[CITIES, "--importance", "population", "--k", "50"]);
    let filter = escaped("country = 'DE' AND name NOT LIKE 'B%'");
    let mut all: Vec<_> =
        all_features(&server, "cities", &format!("filter={filter}")).into_values().collect();
    assert!(all.len() > 500 && all.iter().all(|city| city["properties"]["country"] == "DE"));
    all.sort_by_key(|city| std::cmp::Reverse(city["properties"]["population"].as_u64()));
    for k in [50, 3] {
        let mut best: Vec<u64> = all[..k].iter().map(|city| city["id"].as_u64().unwrap()).collect();
        best.sort_unstable();
        assert_eq!(server.layer(&format!("/tiles/0/0/0?filter={filter}&k={k}")).ids(), best);
    }
    let tilejson = server.json(&format!("/datasets/cities/tilejson.json?filter={filter}&k=3"));
    assert!(tilejson["tiles"][0].as_str().unwrap().ends_with(&format!("?filter={filter}&k=3")));
}

#[test]
fn a_wrong_filter_or_bound_is_refused_with_its_place() {
    let server = small();
    let get = |filter: &str| server.get(&format!("/tiles/0/0/0?filter={}", escaped(filter)));
    get("size > 1 AND nome = 'a'").problem(400, &["character 14", "Did you mean 'name'"]);
    get("size = 'a'").problem(400, &["character 8", "numbers"]);
    get(&"(".repeat(5000)).problem(400, &["nest over 64"]);
    get(&"size = 1 OR ".repeat(2000)).problem(400, &["max_filter_length"]);
    get("size > 99").expect(204);
    get(" ").expect(200);
    server.get("/tiles/0/0/0?k=0").problem(400, &["k"]);
    server.get("/tiles/0/0/0?k=100001").problem(422, &["max_k"]);
    server.get("/datasets/small/tilejson.json?filter=x").expect(400);
}

#[test]
fn under_dfs_shapes_are_thinned_once_for_each_filter_and_kept_within_the_budget() {
    let shapes = collection(world::features(&mut Rng::with_seed(1), 200, 1).values());
    for (budget, thinned) in [("1GB", 2.0), ("1", 4.0)] {
        let server = Folder::new().serve(&["--cache-size", "0", "--filter-cache-size", budget]);
        // Thinning this deep takes long enough for the requests to overlap. Each zoom doubles it.
        server.put("/datasets/d?k=5&max_zoom=13&algorithm=dfs", &shapes).expect(201);
        for (filter, _) in [FILTERS[0], FILTERS[1], FILTERS[0], FILTERS[1]] {
            let fetch =
                || server.layer(&format!("/tiles/0/0/0?filter={}", escaped(filter))).ids().len();
            std::thread::scope(|scope| {
                assert_eq!([(); 4].map(|()| scope.spawn(fetch)).map(|t| t.join().unwrap()), [5; 4])
            });
        }
        assert_eq!(server.metric("thinned_filters_total"), thinned);
    }
}

#[test]
fn pages_hold_everything_in_a_box_hidden_features_too() {
    let server = Folder::new().serve(&[]);
    let features = world::features(&mut Rng::with_seed(2), 1500, 0);
    assert!(
        server.put("/datasets/d?k=3", &collection(features.values())).expect(201).json()["hidden"]
            .as_u64()
            > Some(400)
    );
    let boxes = [
        [-180.0, -90.0, 180.0, 90.0],
        [0.3, 10.0, 20.0, 10.25],
        [50.0, 0.0, -179.7, 30.0],
        [1.0, -5.0, 2.0, 0.0],
    ];
    for [west, south, east, north] in boxes {
        let mut expected = features.clone();
        expected.retain(|_, feature| {
            let [lon, lat] =
                [0, 1].map(|axis| feature["geometry"]["coordinates"][axis].as_f64().unwrap());
            let is_between =
                if west < east { west <= lon && lon <= east } else { west <= lon || lon <= east };
            is_between && (south..=north).contains(&lat) && FILTERS[1].1(&feature["properties"])
        });
        let query =
            format!("bbox={west},{south},{east},{north}&limit=70&filter={}", escaped(FILTERS[1].0));
        assert!(all_features(&server, "d", &query).keys().eq(expected.keys()));
    }
    server.get("/datasets/d/features?bbox=1,2,3").problem(400, &["bbox"]);
    server.get("/datasets/d/features?offset=10").problem(400, &["'offset'"]);

    let diagonal = json!({ "type": "LineString", "coordinates": [[0, 0], [10, 10]] });
    server.put("/datasets/line", &diagonal.to_string()).expect(201);
    let found = ["4,4,6,6", "7,1,9,3"]
        .map(|bbox| all_features(&server, "line", &format!("bbox={bbox}")).len());
    assert_eq!(found, [1, 0]);
}
