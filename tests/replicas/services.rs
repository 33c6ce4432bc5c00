//! A throwaway PostgreSQL and S3-compatible server on loopback, which a test can take away.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::harness::{Folder, Server, eventually};

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("set {name}, as .ci/replicas does"))
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Services {
    folder: Folder,
    postgres_port: u16,
    moto: Child,
    moto_port: u16,
    /// The replicas reach the store through this, as it keeps its objects only in memory.
    relay_port: u16,
    pub store_is_up: Arc<AtomicBool>,
}

impl Services {
    pub fn start() -> Self {
        let folder = Folder::new();
        let moto_port = free_port();
        std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o777)).unwrap();
        let mut moto = Command::new(variable("MOTO_SERVER"));
        let moto = moto
            .args(["-H", "127.0.0.1", "-p", &moto_port.to_string()])
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let relay = TcpListener::bind("127.0.0.1:0").unwrap();
        let store_is_up = Arc::new(AtomicBool::new(true));
        let relay_port = relay.local_addr().unwrap().port();
        let services = Self {
            folder,
            postgres_port: free_port(),
            moto: moto.spawn().unwrap(),
            moto_port,
            relay_port,
            store_is_up,
        };
        let is_up = Arc::clone(&services.store_is_up);
        std::thread::spawn(move || {
            relay.incoming().flatten().for_each(|client| pass_on(client, moto_port, &is_up))
        });
        services.postgres(
            "initdb",
            &["--no-sync", "--auth=trust", "--username=test", "--no-locale", "--encoding=UTF8"],
        );
        services.start_catalog();
        eventually(|| services.agent().put(services.bucket()).send_empty().ok());
        services
    }

    fn postgres(&self, program: &str, arguments: &[&str]) {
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
        assert!(output.status.success() || arguments.contains(&"stop"), "{output:?}");
    }

    pub fn start_catalog(&self) {
        let options = format!("-h 127.0.0.1 -p {} -k '' -F", self.postgres_port);
        self.postgres("pg_ctl", &["start", "--log=log", "--options", &options]);
    }

    pub fn stop_catalog(&self) {
        self.postgres("pg_ctl", &["stop", "--mode=immediate"]);
    }

    fn agent(&self) -> ureq::Agent {
        ureq::Agent::config_builder().proxy(None).build().into()
    }

    fn bucket(&self) -> String {
        format!("http://127.0.0.1:{}/tiles", self.moto_port)
    }

    pub fn stored_files(&self) -> usize {
        let listing = self
            .agent()
            .get(self.bucket() + "?prefix=maps/")
            .call()
            .unwrap()
            .body_mut()
            .read_to_string()
            .unwrap();
        listing.matches("<Key>").count()
    }

    pub fn replica(&self, folder: &Folder, flags: &[&str]) -> Server {
        let variables = [
            (
                "THINTILES_CATALOG_URL",
                &*format!("postgres://test@127.0.0.1:{}/postgres", self.postgres_port),
            ),
            ("THINTILES_STORE_URL", "s3://tiles/maps"),
            ("AWS_ENDPOINT_URL", &*format!("http://127.0.0.1:{}", self.relay_port)),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("AWS_REGION", "us-east-1"),
        ];
        folder.serve_with(flags, &variables)
    }
}

/// Copies bytes both ways for as long as the store is up.
fn pass_on(client: TcpStream, port: u16, is_up: &Arc<AtomicBool>) {
    let Ok(server) = TcpStream::connect(("127.0.0.1", port)) else { return };
    for (from, to) in [(&client, &server), (&server, &client)] {
        let mut from = from.try_clone().unwrap();
        let mut to = to.try_clone().unwrap();
        let is_up = Arc::clone(is_up);
        std::thread::spawn(move || {
            use std::io::{Read, Write};
            let mut buffer = vec![0; 1 << 16];
            while let Ok(length @ 1..) = from.read(&mut buffer)
                && is_up.load(Relaxed)
                && to.write_all(&buffer[..length]).is_ok()
            {}
            let _ = to.shutdown(Shutdown::Both);
        });
    }
}

impl Drop for Services {
    fn drop(&mut self) {
        self.stop_catalog();
        let _ = self.moto.kill();
        let _ = self.moto.wait();
    }
}
