//! Steps through the bytes of a block.

use bytes::Bytes;

/// Ends every block, so that any element of a packed array can be fetched with one 8-byte load.
pub const PADDING: [u8; 8] = [0; 8];

/// Reads the parts of a block in order, without copying them. Each method gives nothing if the
/// bytes run out, or if fewer than the [`PADDING`] would be left.
pub struct BlockReader {
    unread: Bytes,
}

impl BlockReader {
    pub fn new(block: Bytes) -> Self {
        Self { unread: block }
    }

    /// A reader of some parts of a block, which get the padding that a whole block has.
    #[cfg(test)]
    pub fn padded(mut bytes: Vec<u8>) -> Self {
        bytes.extend(PADDING);
        Self::new(bytes.into())
    }

    /// Everything from here to the end of the block.
    pub fn unread(&self) -> Bytes {
        self.unread.clone()
    }

    pub fn bytes(&mut self, length: usize) -> Option<Bytes> {
        let available = self.unread.len().checked_sub(PADDING.len())?;
        (length <= available).then(|| self.unread.split_to(length))
    }

    pub fn u8(&mut self) -> Option<u8> {
        Some(self.bytes(1)?[0])
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.bytes(4)?[..].try_into().ok().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.bytes(8)?[..].try_into().ok().map(u64::from_le_bytes)
    }
}
