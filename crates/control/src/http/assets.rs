//! The files that `build.rs` builds into the binary.

pub struct Asset {
    /// Below `web/`, with a slash in front.
    pub path: &'static str,
    /// The media type.
    pub kind: &'static str,
    pub text: &'static str,
}

static ASSETS: &[Asset] = include!(concat!(env!("OUT_DIR"), "/assets.rs"));

/// plotly.js, compressed with gzip.
pub static PLOTLY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/", env!("PLOTLY_HASH"), ".gz"));
/// By this a browser knows whether the copy that it keeps is still ours.
pub const PLOTLY_TAG: &str = concat!("\"", env!("PLOTLY_HASH"), "\"");

pub fn find(path: &str) -> Option<&'static Asset> {
    ASSETS.iter().find(|asset| asset.path == path)
}
