//! Builds the pages into the binary: every file under `web/`, and plotly.js from the `plotly` crate.

use std::{
    env, fs,
    hash::{DefaultHasher, Hasher},
    io::{self, Write},
    path::{Path, PathBuf},
};

use flate2::{Compression, write::GzEncoder};

fn media_type(path: &Path) -> Option<&'static str> {
    match path.extension()?.to_str()? {
        "html" => Some("text/html; charset=utf-8"),
        "js" => Some("text/javascript; charset=utf-8"),
        "css" => Some("text/css; charset=utf-8"),
        _ => None,
    }
}

/// One line of Rust for each file in `folder`, which the server offers at `route`.
fn rows(folder: &Path, route: &str) -> io::Result<String> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
    paths.sort();
    let row = |path: &PathBuf| {
        let route = format!("{route}/{}", path.file_name().unwrap_or_default().to_string_lossy());
        match media_type(path) {
            _ if path.is_dir() => rows(path, &route),
            Some(kind) => Ok(format!("Asset {{ path: {route:?}, kind: {kind:?}, text: include_str!({path:?}) }},\n")),
            None => Ok(String::new()),
        }
    };
    paths.iter().map(row).collect()
}

/// The crate offers the library only inside a script element, which MathJax's follows.
fn plotly_js() -> io::Result<String> {
    let elements = plotly::Plot::offline_js_sources();
    let mut scripts = elements.split("</script>").filter_map(|element| Some(element.split_once('>')?.1));
    let library = scripts.find(|script| script.lines().take(3).any(|line| line.contains("plotly.js v")));
    library.map(String::from).ok_or(io::Error::other("the plotly crate no longer carries plotly.js where it did"))
}

fn main() -> io::Result<()> {
    let folder = |name: &str| env::var_os(name).map(PathBuf::from).ok_or(io::Error::other(format!("{name} is unset")));
    let (web, output) = (folder("CARGO_MANIFEST_DIR")?.join("../../web"), folder("OUT_DIR")?);
    println!("cargo::rerun-if-changed=../../web");
    fs::write(output.join("assets.rs"), format!("&[\n{}]", rows(&web, "")?))?;

    let (library, mut hasher) = (plotly_js()?, DefaultHasher::new());
    hasher.write(library.as_bytes());
    let hash = format!("{:x}", hasher.finish());
    println!("cargo::rustc-env=PLOTLY_HASH={hash}");
    // Compressing takes seconds, so an edit to a page does not repeat it.
    let (compressed, partial) = (output.join(format!("{hash}.gz")), output.join("partial"));
    if !compressed.exists() {
        let mut encoder = GzEncoder::new(fs::File::create(&partial)?, Compression::default());
        encoder.write_all(library.as_bytes())?;
        encoder.finish()?;
        fs::rename(partial, compressed)?;
    }
    Ok(())
}
