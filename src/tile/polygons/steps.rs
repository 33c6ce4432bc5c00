//! A limit on the work for one feature, as several stages are quadratic at worst.

/// How many more steps may be taken.
pub(super) struct Steps(pub usize);

impl Steps {
    /// Gives nothing if too few are left.
    #[inline]
    pub fn take(&mut self, count: usize) -> Option<()> {
        self.0 = self.0.checked_sub(count)?;
        Some(())
    }
}
