//! The error that the writers share.

use std::io;

/// The error for input that a writer cannot take, as opposed to a failure of its output.
pub fn invalid_input(message: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, message.into())
}
