//! The limits on what a file may hold, which keep a small upload from using up the server.

/// The most that one file may hold. Each is named for the option that raises it.
#[derive(Clone, Copy, Debug)]
pub struct InputLimits {
    /// Bytes that come out of a compressed file or an archive.
    pub max_unpacked_size: u64,
    /// How many times its size a file may unpack to, beyond a first 256 MB.
    pub max_unpack_ratio: u64,
    /// Bytes of one feature or row.
    pub max_feature_size: usize,
    /// Positions of one feature.
    pub max_vertices: usize,
    /// Different attribute names.
    pub max_columns: usize,
    /// Levels of arrays, objects, elements or geometry collections.
    pub max_nesting: usize,
}

impl Default for InputLimits {
    fn default() -> Self {
        Self {
            max_unpacked_size: 64_000_000_000,
            max_unpack_ratio: 200,
            max_feature_size: 1_000_000_000,
            max_vertices: 20_000_000,
            max_columns: 50_000,
            max_nesting: 64,
        }
    }
}
