//! Rewrites two things on their way into the HDF5 library, which would refuse the whole file for either.
//!
//! HDF5 1.6, which MATLAB used for its first version 7.3 files, has data layout messages of versions 1 and 2. They
//! become version 3. Soft links are left out of a group's symbol table, since what they point to is listed anyway.

use hdf5_pure::{FormatError, Source};

const LAYOUT_MESSAGE: [u8; 2] = [8, 0];
const MESSAGE_HEAD: usize = 8;

const SYMBOL_TABLE_HEAD: usize = 8;
/// With addresses and lengths of eight bytes.
const SYMBOL_BYTES: usize = 40;
const SOFT_LINK: [u8; 4] = [2, 0, 0, 0];

pub struct Compatible<S>(pub S);

impl<S: Source> Source for Compatible<S> {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        self.0.read_at(offset, buffer)
    }

    fn read_metadata_at(&self, offset: u64, length: usize) -> Result<Vec<u8>, FormatError> {
        let bytes = self.0.read_metadata_at(offset, length)?;
        Ok(without_soft_links(&bytes).or_else(|| upgraded_messages(&bytes)).unwrap_or(bytes))
    }
}

/// `None` unless `bytes` are exactly a symbol table node with its entries.
fn without_soft_links(bytes: &[u8]) -> Option<Vec<u8>> {
    let (head, body) = bytes.split_at_checked(SYMBOL_TABLE_HEAD).filter(|(head, _)| head.starts_with(b"SNOD"))?;
    if body.len() != SYMBOL_BYTES * usize::from(u16::from_le_bytes([head[6], head[7]])) {
        return None;
    }
    let kept: Vec<&[u8]> = body.chunks(SYMBOL_BYTES).filter(|entry| entry[16..20] != SOFT_LINK).collect();
    let mut node = [&head[..6], &(kept.len() as u16).to_le_bytes(), &kept.concat()].concat();
    node.resize(bytes.len(), 0);
    Some(node)
}

/// `None` unless `bytes` are exactly the messages of a version 1 object header.
fn upgraded_messages(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut upgraded = Vec::new();
    while !bytes.is_empty() {
        let head = bytes.split_off(..MESSAGE_HEAD).filter(|head| head[1] == 0 && head[5..] == [0; 3])?;
        let body = bytes.split_off(..usize::from(u16::from_le_bytes([head[2], head[3]])))?;
        let is_old = head[..2] == LAYOUT_MESSAGE && matches!(body.first(), Some(1 | 2));
        let mut new = if is_old { upgraded_layout(body)? } else { body.to_vec() };
        new.resize(body.len(), 0);
        upgraded.extend(head.iter().chain(&new));
    }
    Some(upgraded)
}

/// It is never longer than the old one. Addresses have eight bytes.
fn upgraded_layout(mut body: &[u8]) -> Option<Vec<u8>> {
    let (axes, class) = body.split_off(..8).map(|head| (head[1], head[2]))?;
    let address = body.split_off(..if class == 0 { 0 } else { 8 })?;
    // The last is the size of a value.
    let lengths = body.split_off(..4 * usize::from(axes))?;
    let mut each = lengths.as_chunks().0.iter().map(|length| u64::from(u32::from_le_bytes(*length)));
    match class {
        0 => Some([&[3, 0], body.get(..2)?, body.get(4..)?].concat()),
        1 if axes > 0 => Some([&[3, 1], address, &each.try_fold(1, u64::checked_mul)?.to_le_bytes()].concat()),
        2 => Some([&[3, 2, axes], address, lengths].concat()),
        _ => None,
    }
}
