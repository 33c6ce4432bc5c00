//! A throwaway PostgreSQL and S3-compatible server on loopback, which a test can take away.

use std::process::{Child, Command, Stdio};

use crate::harness::{Folder, Server, eventually};
use crate::postgres::{Postgres, free_port, variable};
use crate::proxy::Proxy;

pub struct Services {
    catalog: Postgres,
    moto: Child,
    moto_port: u16,
    /// The replicas reach the store through this, as it keeps its objects only in memory.
    pub store: Proxy,
}

impl Services {
    pub fn start() -> Self {
        let moto_port = free_port();
        let mut moto = Command::new(variable("MOTO_SERVER"));
        let moto = moto
            .args(["-H", "127.0.0.1", "-p", &moto_port.to_string()])
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let services = Self {
            moto: moto.spawn().unwrap(),
            catalog: Postgres::create(),
            moto_port,
            store: Proxy::to(moto_port),
        };
        services.start_catalog();
        eventually(|| services.agent().put(services.bucket()).send_empty().ok());
        services
    }

    pub fn start_catalog(&self) {
        self.catalog.start();
    }

    pub fn stop_catalog(&self) {
        self.catalog.stop();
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
        self.serve(folder, self.catalog.port, flags)
    }

    pub fn catalog_proxy(&self) -> Proxy {
        Proxy::to(self.catalog.port)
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
        let _ = self.moto.kill();
        let _ = self.moto.wait();
    }
}
