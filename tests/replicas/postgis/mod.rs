//! Tables in Debian's PostGIS, as sources.

mod following;
mod guards;
mod model;
mod reading;

use std::ops::Deref;

use serde_json::Value;

use crate::harness::{Folder, Server, eventually};
use crate::postgres::Postgres;

/// The reader's. No output of the server may hold it.
const PASSWORD: &str = "sesame-1234";
/// What is logged of a table that is not replicated.
const FALLBACK: &[&str] = &["followed by refresh"];

const PLACES: &str = "
    CREATE TABLE places (id int PRIMARY KEY, name text, geom geometry(Point, 4326));
    INSERT INTO places SELECT n, 'place ' || n, ST_Point(n, n / 2.0, 4326)
        FROM generate_series(1, 20) AS n;";
const PUBLISH: &str = "CREATE PUBLICATION thintiles FOR TABLE places;";

/// A database with PostGIS and logical replication, and a role that may only read and replicate.
struct Gis(Postgres);

impl Deref for Gis {
    type Target = Postgres;

    fn deref(&self) -> &Postgres {
        &self.0
    }
}

impl Gis {
    fn with(statements: &str) -> Self {
        let postgres = Postgres::create();
        let rules = "host all test 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n";
        postgres.folder.write("data/pg_hba.conf", rules);
        postgres.folder.write("data/postgresql.auto.conf", "wal_level = logical\njit = off\n");
        postgres.start();
        postgres.sql(&format!(
            "CREATE EXTENSION postgis;
             CREATE ROLE reader LOGIN REPLICATION PASSWORD '{PASSWORD}';
             ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO reader;
             ALTER DEFAULT PRIVILEGES GRANT USAGE ON SCHEMAS TO reader; {statements}"
        ));
        Self(postgres)
    }

    fn url(&self) -> String {
        url_at(self.port)
    }

    /// A server that lets requests name tables as `gis:table`.
    fn connected_server(&self, flags: &[&str]) -> Server {
        Folder::new().serve(&[&["--connection", &format!("gis={}", self.url())], flags].concat())
    }

    fn slots(&self) -> usize {
        self.sql("SELECT count(*) FROM pg_replication_slots").parse().unwrap()
    }

    /// What `select` gives as GeoJSON, by PostGIS's own writer. It needs the columns `id` and `geom`.
    fn geojson(&self, select: &str) -> String {
        self.sql(&format!(
            "SELECT json_build_object('type', 'FeatureCollection', 'features', coalesce(json_agg(
                json_build_object('type', 'Feature', 'id', id,
                    'geometry', ST_AsGeoJSON(geom, 17, 0)::json,
                    'properties', (SELECT json_object_agg(key, value) FROM json_each(to_json(t))
                        WHERE key NOT IN ('id', 'geom')))), '[]'))
             FROM ({select}) AS t WHERE geom IS NOT NULL"
        ))
    }
}

fn url_at(port: u16) -> String {
    format!("postgres://reader:{PASSWORD}@127.0.0.1:{port}/postgres")
}

/// Waits until a dataset's description passes `check`, and gives it.
fn described(server: &Server, name: &str, check: impl Fn(&Value) -> bool) -> Value {
    eventually(|| Some(server.get(&format!("/datasets/{name}")).json()).filter(&check))
}

/// Waits until a feature has a property of this value.
fn shows(server: &Server, feature: &str, property: &str, value: impl Into<Value>) {
    let (name, id) = feature.split_once('/').unwrap();
    let path = format!("/datasets/{name}/features/{id}");
    let value = value.into();
    eventually(|| (server.get(&path).json()["properties"][property] == value).then_some(()));
}
