//! Lists the map's files for the binary to embed, with the libraries that it takes from npm.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

const SOURCE: &str = "web/src";
/// Names another npm, or with `none` builds without one.
const NPM_VARIABLE: &str = "THINTILES_NPM";
const CDN: &str = "https://cdn.jsdelivr.net/npm";

struct Package {
    name: &'static str,
    version: &'static str,
    /// Of the tarball. npm checks it.
    integrity: &'static str,
    /// The paths that the page loads, with the hashes that the browser checks.
    files: &'static [(&'static str, &'static str)],
}

/// The browser tests hold these to `web/package-lock.json` and to the files themselves.
const PACKAGES: &[Package] = &[
    Package {
        name: "maplibre-gl",
        version: "6.22.0",
        integrity: "sha512-lJvy2ribYNUFdCkhbQd2O4vxIFXMidCwvmGb9t8YVoghX9OEjjr4aerE55heC0QbjkQ7Ajby2U7zjBj4jcxCNg==",
        files: &[
            (
                "dist/maplibre-gl.mjs",
                "sha384-b/+WndgAfRx18rL8sxDgBQxaX8wwW5DoPPgbnWVjMsnTEEEIQYduyRhrDkAJRZmj",
            ),
            (
                "dist/maplibre-gl-worker.mjs",
                "sha384-Tn2t8J83he9JYuGmgZ+EfG2zKMMSR4G0aeEly77McqDiUiAlhUKOBvJM0lGKy7bj",
            ),
            (
                "dist/maplibre-gl.css",
                "sha384-JF+nm1xJ1Wse+O5mj+7zpKoPWmNhYx6UJf/zX+dqkO6GfbdjW/xnduVFSSPStPdA",
            ),
        ],
    },
    Package {
        name: "world-atlas",
        version: "2.0.2",
        integrity: "sha512-IXfV0qwlKXpckz1FhwXVwKRjiIhOnWttOskm5CtxMsjgE/MXAYRHWJqgXOpM8IkcPBoXnyTU5lFHcYa5ChG0LQ==",
        files: &[
            (
                "countries-50m.json",
                "sha384-Aw4s9pX1PTPntIYkZ/qV9IYiF5Gv8eTl6Dd/TT56zfO1Wwd+owFwYUuuXNUMrWkc",
            ),
            (
                "countries-10m.json",
                "sha384-86ydyMoiGgbfzePhviVUQRxGHBRgX2NsExlwHhu3xjVY3WAu5/KICCdwX96EkGyU",
            ),
        ],
    },
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rerun-if-env-changed={NPM_VARIABLE}");
    let folder = |name| env::var_os(name).map(PathBuf::from).ok_or_else(|| io::Error::other(name));
    let (root, out) = (folder("CARGO_MANIFEST_DIR")?, folder("OUT_DIR")?);

    let modules = install(&out.join("npm")).inspect_err(|error| {
        println!(
            "cargo::warning=The map's libraries are not embedded: {error}. The page will load \
             them from {CDN}. To embed them, make npm work and run `cargo clean -p thintiles`."
        );
    });

    let (mut files, mut libraries) = (own_files(&root.join(SOURCE))?, String::new());
    for Package { name: package, version, files: wanted, .. } in PACKAGES {
        for (path, integrity) in *wanted {
            let name = path.rsplit('/').next().unwrap_or(path);
            let url = match &modules {
                Ok(modules) => {
                    files.push(modules.join(package).join(path));
                    format!("assets/{name}")
                }
                Err(_) => format!("{CDN}/{package}@{version}/{path}"),
            };
            let fields = format!("name: {name:?}, url: {url:?}, integrity: {integrity:?}");
            let _ = writeln!(libraries, "    Library {{ {fields} }},");
        }
    }
    let mut code = String::from("static FILES: &[(&str, &[u8])] = &[\n");
    for path in files {
        let name = path.file_name().unwrap_or_default();
        let _ = writeln!(code, "    ({name:?}, include_bytes!({path:?})),");
    }
    let _ = writeln!(code, "];\npub static LIBRARIES: &[Library] = &[\n{libraries}];");
    fs::write(out.join("assets.rs"), code)
}

/// The page's scripts, styles and pictures, in a fixed order.
fn own_files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|e| e == "js" || e == "css" || e == "svg"));
    paths.sort();
    Ok(paths)
}

/// Installs the packages in `folder` unless they are there, and returns their parent.
fn install(folder: &Path) -> io::Result<PathBuf> {
    let default = if cfg!(windows) { "npm.cmd" } else { "npm" };
    let npm = env::var_os(NPM_VARIABLE).filter(|npm| !npm.is_empty()).unwrap_or(default.into());
    if npm == "none" {
        return Err(io::Error::other(format!("{NPM_VARIABLE} is none")));
    }
    let (manifest, lock) = manifests();
    let (modules, receipt) = (folder.join("node_modules"), folder.join("installed"));
    let is_whole = || {
        let has = |p: &Package| p.files.iter().all(|f| modules.join(p.name).join(f.0).is_file());
        PACKAGES.iter().all(has)
    };
    if fs::read_to_string(&receipt).is_ok_and(|installed| installed == lock) && is_whole() {
        return Ok(modules);
    }
    fs::create_dir_all(folder)?;
    fs::write(&receipt, "")?;
    fs::write(folder.join("package.json"), manifest)?;
    fs::write(folder.join("package-lock.json"), &lock)?;
    let output = Command::new(&npm)
        .args(["ci", "--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier"])
        // With no network, npm's defaults would hold the build up for minutes.
        .args(["--prefer-offline", "--fetch-retries=0", "--fetch-timeout=60000"])
        .args(["--prefix=.", "--loglevel=error"])
        .current_dir(folder)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| io::Error::other(format!("{} did not start ({error})", npm.display())))?;
    if !output.status.success() || !is_whole() {
        let said = String::from_utf8_lossy(&output.stderr);
        let said = said.lines().next().unwrap_or("files are missing");
        return Err(io::Error::other(format!("npm failed ({said})")));
    }
    fs::write(receipt, lock)?;
    Ok(modules)
}

/// A `package.json` and its lock file. The lock leaves out MapLibre's dependencies, which its
/// bundle already holds, and names no registry, so that the builder's own is used.
fn manifests() -> (String, String) {
    let list =
        |item: fn(&Package) -> String| PACKAGES.iter().map(item).collect::<Vec<_>>().join(",");
    let wanted = list(|Package { name, version, .. }| format!(r#""{name}":"{version}""#));
    let locked = list(|Package { name, version, integrity, .. }| {
        format!(r#""node_modules/{name}":{{"version":"{version}","integrity":"{integrity}"}}"#)
    });
    let manifest = format!(r#"{{"dependencies":{{{wanted}}}}}"#);
    let lock = format!(r#"{{"lockfileVersion":3,"packages":{{"":{manifest},{locked}}}}}"#);
    (manifest, lock)
}
