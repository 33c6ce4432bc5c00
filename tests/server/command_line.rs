use serde_json::json;

use crate::harness::{Folder, SMALL, Server, many_points, small};
use crate::support::tile_at;

fn sample_tiles(server: &Server) -> Vec<Vec<u8>> {
    let cells = (0..9)
        .flat_map(|z| (0..8).map(move |i| tile_at(z, 2.0 * f64::from(i), 41.0 + f64::from(i))));
    cells.map(|(z, x, y)| server.get(&format!("/tiles/{z}/{x}/{y}")).expect(200).body).collect()
}

#[test]
fn shuffled_rows_threads_a_small_budget_and_a_restart_change_no_tile() {
    let folder = Folder::new();
    let text = many_points(250_000);
    folder.write("points.csv", &text);
    let mut first = folder.serve(&["points.csv", "--threads", "1"]);
    let tiles = sample_tiles(&first);
    let files = folder.files("files");
    first.stop();

    let restarted = folder.serve(&["points.csv"]);
    assert!(restarted.log().contains("not imported again"));
    assert_eq!((sample_tiles(&restarted), folder.files("files")), (tiles.clone(), files));

    let other = Folder::new();
    let mut rows = text.lines().collect::<Vec<_>>();
    fastrand::Rng::with_seed(1).shuffle(&mut rows[1..]);
    other.write("points.csv", &rows.join("\n"));
    assert_eq!(
        sample_tiles(&other.serve(&["points.csv", "--threads", "5", "--memory-budget", "1MB"])),
        tiles
    );
}

#[test]
fn a_file_is_imported_again_only_when_it_or_its_flags_change() {
    let folder = Folder::new();
    let version = |content: &str, flags: &[&str]| {
        folder.write("small.csv", content);
        folder.serve(&[&["small.csv"], flags].concat()).json("/datasets/small")["version"].clone()
    };
    assert_eq!(version(SMALL, &[]), 1);
    assert_eq!(version(SMALL, &[]), 1);
    assert_eq!(version(SMALL, &["--k", "2"]), 2);
    assert_eq!(version(&SMALL.replace("Bern", "Biel"), &["--k", "2"]), 3);
}

#[test]
fn other_flags_keep_the_edits_and_another_file_warns_that_it_does_not() {
    let folder = Folder::new();
    folder.write("small.csv", SMALL);
    let first = folder.serve(&["small.csv", "--seed", "3", "--types", "name:text"]);
    first.send("DELETE", "/datasets/small/features/1", &[], b"").expect(204);
    drop(first);
    for _ in 0..2 {
        let server = folder.serve(&["small.csv", "--k", "7", "--objective", "max"]);
        let found = server.json("/datasets/small");
        assert_eq!(
            [&found["version"], &found["settings"]["k"], &found["settings"]["seed"]],
            [3, 7, 0]
        );
        server.get("/datasets/small/features/1").expect(404);
    }
    folder.write("small.csv", &SMALL.replace("Bern", "Biel"));
    let mut server = folder.serve(&["small.csv", "--objective", "fair"]);
    server.expected_warnings = &["replaces what was uploaded or edited", "has no effect"];
    assert!(server.expected_warnings.iter().all(|warning| server.log().contains(warning)));
    server.get("/datasets/small/features/1").expect(200);
}

#[test]
fn flags_override_variables_which_override_the_file() {
    let folder = Folder::new();
    folder.write("small.csv", SMALL);
    folder.write(
        "my.toml",
        "data_dir = 'kept'\ncache_size = 0\n[settings]\nk = 1\nseed = 1\nmax_zoom = 1\n",
    );
    let variables = [("THINTILES_K", "2"), ("THINTILES_SEED", "2")];
    let server = folder.serve_with(&["small.csv", "--config", "my.toml", "--k", "3"], &variables);
    let settings = &server.json("/datasets/small")["settings"];
    assert_eq!([&settings["k"], &settings["seed"], &settings["max_zoom"]], [3, 2, 1]);
    assert!(folder.path().join("kept/catalog.sqlite").exists());
}

#[test]
fn the_example_config_works_with_every_line_switched_on() {
    let example = include_str!("../../config/thintiles.toml");
    // But for the lines that would have the server look for other machines.
    let example = example.replace("#catalog_url", "# ").replace("#store_url", "# ");
    let folder = Folder::new();
    folder.write("small.csv", SMALL);
    folder.write("all.toml", &example.replace("\n#", "\n").replace("\n ", "\n# "));
    let server = folder.serve(&["small.csv", "--config", "all.toml"]);
    server.put("/datasets/d", SMALL).problem(401, &["token"]);
}

#[test]
fn mistakes_are_named_and_end_the_command() {
    let folder = Folder::new();
    folder.write("bad.csv", "x,y\n530000,180000\n");
    folder.write("late.toml", "[settings]\ntoken = 'a'\n");
    folder.write("early.toml", "k = 5\n");
    folder.write("typo.toml", "\nlisen = 'a'\n");
    let cases: [(&[&str], &str); 8] = [
        (&["missing.csv"], "missing.csv"),
        (&["bad.csv"], "line 2"),
        (&["bad.csv", "./bad.csv"], "same stem"),
        (&["bad.csv", "--k", "0"], "from 1 to"),
        (&["--config", "late.toml"], "token is an option. Move it above [settings]."),
        (&["--config", "early.toml"], "k is a setting. Move it below [settings]."),
        (&["--config", "typo.toml"], "no option 'lisen'. Did you mean 'listen'?"),
        (&["--cache-size", "lots"], "lots"),
    ];
    for (arguments, word) in cases {
        let message = folder.refusal(arguments, &[]);
        assert!(message.contains(word), "{message}");
    }
    let _first = folder.serve(&[]);
    assert!(folder.refusal(&[], &[]).contains("Another thintiles"));
}

#[test]
fn sigterm_lets_an_accepted_import_finish() {
    let mut server = small();
    let prefer = [("prefer", "respond-async")];
    server.send("PUT", "/datasets/later", &prefer, many_points(10_000).as_bytes()).expect(202);
    server.stop();
    assert_eq!(server.folder.serve(&[]).json("/datasets/later")["features"], 10_000);
}

#[test]
fn a_start_sweeps_leftovers_and_isolates_a_damaged_dataset() {
    let mut server = small();
    let folder = server.folder.clone();
    let segment =
        folder.files("files").into_iter().find(|path| path.extension().unwrap() == "segment");
    server.put("/datasets/sound", SMALL).expect(201);
    server.stop();
    std::fs::write(segment.unwrap(), "THINTILE").unwrap();
    for name in ["files/tt-orphan.segment", "work/tt-draft.source", "work/notes.txt"] {
        folder.write(&format!("thintiles-data/{name}"), "");
    }

    let mut server = folder.serve(&[]);
    server.expected_warnings = &["damaged"];
    assert_eq!((folder.files("files").len(), folder.files("work").len()), (4, 1));
    assert_eq!(server.json("/datasets/small")["status"], "failed");
    server.get("/datasets/small/tiles/0/0/0").problem(500, &["damaged"]);
    server.get("/datasets/small/tiles/0/0/0").problem(500, &[". PATCH the dataset with {} to"]);
    server.get("/datasets/sound/tiles/0/0/0").expect(200);
    // The kept source mends it.
    server.patch("/datasets/small", &json!({})).expect(200);
    assert_eq!(server.layer("/datasets/small/tiles/0/0/0").ids(), [1, 2, 3]);
}
