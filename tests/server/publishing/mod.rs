//! What a published map needs: several layers, labels, caches and read tokens.

mod caching;
mod isolation;
mod labels;
mod layers;
mod tokens;

use serde_json::Value;

use crate::harness::{Folder, Reply, Server};

const OWNER: &[(&str, &str)] = &[("authorization", "Bearer sesame")];

/// A server that has a token.
fn guarded(arguments: &[&str]) -> Server {
    Folder::new().serve_with(arguments, &[("THINTILES_TOKEN", "sesame")])
}

/// Sends a request with the server's token.
fn as_owner(server: &Server, method: &str, path: &str, body: impl ToString) -> Reply {
    server.send(method, path, OWNER, body.to_string().as_bytes())
}

fn read_token(server: &Server, request: Value) -> String {
    as_owner(server, "POST", "/tokens", request).expect(200).json()["token"]
        .as_str()
        .unwrap()
        .into()
}

fn with_bearer(server: &Server, path: &str, token: &str) -> Reply {
    server.get_with(path, &[("authorization", &format!("Bearer {token}"))])
}
