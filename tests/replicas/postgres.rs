//! A throwaway PostgreSQL on loopback, which a test can stop and start.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Connection, Row, raw_sql};
use tokio::runtime::Runtime;

use crate::harness::Folder;

pub fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("set {name}, as .ci/replicas does"))
}

/// A port that stays free until its service starts, and while that is down. So it is below those
/// that the system hands out by itself, and no other test gets it.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    // Two runs on one machine mostly start far apart.
    let first = 20_000 + (std::process::id() % 100) as u16 * 100;
    let mut ports = std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Relaxed));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// Its superuser `test` needs no password.
pub struct Postgres {
    pub folder: Folder,
    pub port: u16,
}

impl Postgres {
    /// Makes a cluster, which is not running yet.
    pub fn create() -> Self {
        let folder = Folder::new();
        std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o777)).unwrap();
        let postgres = Self { folder, port: free_port() };
        postgres.run(
            "initdb",
            &["--no-sync", "--auth=trust", "--username=test", "--no-locale", "--encoding=UTF8"],
        );
        postgres
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let program = format!("{}/{program}", variable("POSTGRES_BIN"));
        // PostgreSQL refuses to run as root.
        let words = ["runuser", "-u", "postgres", "--", &program];
        let words = if rustix::process::geteuid().is_root() { &words[..] } else { &words[4..] };
        let mut command = Command::new(words[0]);
        let output = command
            .args(&words[1..])
            .args(["-D", "data"])
            .args(arguments)
            .current_dir(self.folder.path())
            .output()
            .unwrap();
        let log = || std::fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        assert!(output.status.success() || arguments.contains(&"stop"), "{output:?}\n{}", log());
    }

    pub fn start(&self) {
        let options = format!("-h 127.0.0.1 -p {} -k '' -F", self.port);
        self.run("pg_ctl", &["start", "--log=log", "--options", &options]);
    }

    /// Stops as if it had crashed.
    pub fn stop(&self) {
        self.run("pg_ctl", &["stop", "--mode=immediate"]);
    }

    /// Stops in good order, which waits for the readers of its log, and starts again.
    pub fn restart(&self) {
        self.run("pg_ctl", &["restart", "--log=log", "--mode=fast"]);
    }

    pub fn session(&self) -> Session {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let url = format!("postgres://test@127.0.0.1:{}/postgres?sslmode=disable", self.port);
        let connection = runtime.block_on(PgConnection::connect(&url)).unwrap();
        Session { connection, runtime }
    }

    /// Runs statements on a connection of their own. See [`Session::sql`].
    pub fn sql(&self, statements: &str) -> String {
        self.session().sql(statements)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}

/// A connection as the superuser.
pub struct Session {
    connection: PgConnection,
    runtime: Runtime,
}

impl Session {
    /// Runs statements, and gives the first value of the last row as text.
    #[track_caller]
    pub fn sql(&mut self, statements: &str) -> String {
        let rows = raw_sql(AssertSqlSafe(statements)).fetch_all(&mut self.connection);
        let rows =
            self.runtime.block_on(rows).unwrap_or_else(|error| panic!("{error}: {statements}"));
        let value = rows.last().and_then(|row| row.try_get_unchecked::<String, _>(0).ok());
        value.unwrap_or_default()
    }
}
