//! A throwaway PostgreSQL and S3-compatible server on loopback, which a test can take away.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};

use crate::harness::{Folder, Server, eventually};
use crate::proxy::Proxy;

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
    pub store: Proxy,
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
        let services = Self {
            folder,
            postgres_port: free_port(),
            moto: moto.spawn().unwrap(),
            moto_port,
            store: Proxy::to(moto_port),
        };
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
        self.serve(folder, self.postgres_port, flags)
    }

    pub fn catalog_proxy(&self) -> Proxy {
        Proxy::to(self.postgres_port)
    }

    /// A replica that reaches the catalog through a proxy.
    pub fn replica_through(&self, catalog: &Proxy, flags: &[&str]) -> Server {
        self.serve(&Folder::new(), catalog.port, flags)
    }

    fn serve(&self, folder: &Folder, catalog_port: u16, flags: &[&str]) -> Server {
        let variables = [
            (
                "THINTILES_CATALOG_URL",
                &*format!("postgres://test@127.0.0.1:{catalog_port}/postgres"),
            ),
            ("THINTILES_STORE_URL", "s3://tiles/maps"),
            ("AWS_ENDPOINT_URL", &*format!("http://127.0.0.1:{}", self.store.port)),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("AWS_REGION", "us-east-1"),
        ];
        folder.serve_with(flags, &variables)
    }
}

impl Drop for Services {
    fn drop(&mut self) {
        self.stop_catalog();
        let _ = self.moto.kill();
        let _ = self.moto.wait();
    }
}
