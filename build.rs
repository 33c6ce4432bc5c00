//! Lists the map's files for the binary to embed, with the libraries that it takes from npm.
//!
//! It writes `assets.rs`, which the HTTP module includes. If npm is missing or fails, the build
//! goes on with a warning, and the page loads the libraries from a CDN instead.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

const WEB_FOLDER: &str = "web/src";
/// The environment variable that names the npm to run. The value `none` builds without one.
const NPM_VARIABLE: &str = "THINTILES_NPM";
const CDN: &str = "https://cdn.jsdelivr.net/npm";

/// An npm package, pinned to one version.
struct Package {
    name: &'static str,
    version: &'static str,
    /// The hash of its tarball, which npm checks.
    integrity: &'static str,
    files: &'static [PackageFile],
}

/// A file of a package that the page loads.
struct PackageFile {
    path: &'static str,
    /// Its hash, which the browser checks.
    integrity: &'static str,
}

/// The browser tests check that these agree with `web/package-lock.json` and with the files.
const PACKAGES: &[Package] = &[
    Package {
        name: "maplibre-gl",
        version: "6.22.0",
        integrity: "sha512-lJvy2ribYNUFdCkhbQd2O4vxIFXMidCwvmGb9t8YVoghX9OEjjr4aerE55heC0QbjkQ7Ajby2U7zjBj4jcxCNg==",
        files: &[
            PackageFile {
                path: "dist/maplibre-gl.mjs",
                integrity: "sha384-b/+WndgAfRx18rL8sxDgBQxaX8wwW5DoPPgbnWVjMsnTEEEIQYduyRhrDkAJRZmj",
            },
            PackageFile {
                path: "dist/maplibre-gl-worker.mjs",
                integrity: "sha384-Tn2t8J83he9JYuGmgZ+EfG2zKMMSR4G0aeEly77McqDiUiAlhUKOBvJM0lGKy7bj",
            },
            PackageFile {
                path: "dist/maplibre-gl.css",
                integrity: "sha384-JF+nm1xJ1Wse+O5mj+7zpKoPWmNhYx6UJf/zX+dqkO6GfbdjW/xnduVFSSPStPdA",
            },
        ],
    },
    Package {
        name: "world-atlas",
        version: "2.0.2",
        integrity: "sha512-IXfV0qwlKXpckz1FhwXVwKRjiIhOnWttOskm5CtxMsjgE/MXAYRHWJqgXOpM8IkcPBoXnyTU5lFHcYa5ChG0LQ==",
        files: &[
            PackageFile {
                path: "countries-50m.json",
                integrity: "sha384-Aw4s9pX1PTPntIYkZ/qV9IYiF5Gv8eTl6Dd/TT56zfO1Wwd+owFwYUuuXNUMrWkc",
            },
            PackageFile {
                path: "countries-10m.json",
                integrity: "sha384-86ydyMoiGgbfzePhviVUQRxGHBRgX2NsExlwHhu3xjVY3WAu5/KICCdwX96EkGyU",
            },
        ],
    },
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={WEB_FOLDER}");
    println!("cargo::rerun-if-env-changed={NPM_VARIABLE}");
    let folder = |name| env::var_os(name).map(PathBuf::from).ok_or_else(|| io::Error::other(name));
    let root = folder("CARGO_MANIFEST_DIR")?;
    let out = folder("OUT_DIR")?;

    let modules = install(&out.join("npm")).inspect_err(|error| {
        println!(
            "cargo::warning=The map's libraries are not embedded: {error}. The page will load \
             them from {CDN}. To embed them, make npm work and run `cargo clean -p thintiles`."
        );
    });

    let mut files = own_files(&root.join(WEB_FOLDER))?;
    let mut libraries = String::new();
    for Package { name: package, version, files: wanted, .. } in PACKAGES {
        for PackageFile { path, integrity } in *wanted {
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

/// Installs the packages in `folder` unless they are there, and returns its `node_modules`.
fn install(folder: &Path) -> io::Result<PathBuf> {
    let default = if cfg!(windows) { "npm.cmd" } else { "npm" };
    let npm = env::var_os(NPM_VARIABLE).filter(|npm| !npm.is_empty()).unwrap_or(default.into());
    if npm == "none" {
        return Err(io::Error::other(format!("{NPM_VARIABLE} is none")));
    }
    let manifest = package_json();
    let lock = package_lock(&manifest);
    let modules = folder.join("node_modules");
    // The receipt is a copy of the lock file, written only once an installation has succeeded.
    let receipt = folder.join("installed");
    if fs::read_to_string(&receipt).is_ok_and(|installed| installed == lock)
        && has_all_files(&modules)
    {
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
    if !output.status.success() || !has_all_files(&modules) {
        let stderr = String::from_utf8_lossy(&output.stderr);
        let reason = stderr.lines().next().unwrap_or("files are missing");
        return Err(io::Error::other(format!("npm failed ({reason})")));
    }
    fs::write(receipt, lock)?;
    Ok(modules)
}

/// Whether every file that the page loads is installed.
fn has_all_files(modules: &Path) -> bool {
    PACKAGES.iter().all(|package| {
        package.files.iter().all(|file| modules.join(package.name).join(file.path).is_file())
    })
}

/// A `package.json` that depends on the packages.
fn package_json() -> String {
    let wanted = join_packages(|Package { name, version, .. }| format!(r#""{name}":"{version}""#));
    format!(r#"{{"dependencies":{{{wanted}}}}}"#)
}

/// The lock file for `manifest`. It leaves out MapLibre's dependencies, which its bundle already
/// holds, and names no registry, so that the builder's own is used.
fn package_lock(manifest: &str) -> String {
    let locked = join_packages(|Package { name, version, integrity, .. }| {
        format!(r#""node_modules/{name}":{{"version":"{version}","integrity":"{integrity}"}}"#)
    });
    format!(r#"{{"lockfileVersion":3,"packages":{{"":{manifest},{locked}}}}}"#)
}

/// A JSON member for each package, joined by commas.
fn join_packages(member: fn(&Package) -> String) -> String {
    PACKAGES.iter().map(member).collect::<Vec<_>>().join(",")
}
