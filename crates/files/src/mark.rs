//! A checksum in a file that we write, which shows later whether somebody has edited it.

use sha2::{Digest, Sha256};

pub fn checksum(text: &str) -> String {
    format!("{:.8x}", Sha256::digest(text))
}
