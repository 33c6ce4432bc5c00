//! Why a source may not or cannot be read.

use super::{FetchError, TableError};
use crate::model::excerpt;

/// None of these messages holds a password or a query string.
#[derive(Debug, thiserror::Error)]
pub enum SourceError {
    #[error(
        "The source {0} is not one that this server may read. Start it with --allow-source and a \
         prefix of that."
    )]
    NotAllowed(String),
    #[error(
        "A request cannot bring a database's URL. Start the server with --connection \
         NAME=postgres://…, and ask for source=NAME:schema.table."
    )]
    DatabaseUrl,
    #[error(
        "The server has no connection called {}. Start it with --connection NAME=postgres://…, or \
         give a URL as the source.",
        excerpt(.name)
    )]
    NoConnection { name: String },
    #[error(
        "The source {0} was an argument of the command, and this server was started without it."
    )]
    NotAnArgument(String),
    #[error(transparent)]
    Files(#[from] FetchError),
    #[error(transparent)]
    Table(#[from] TableError),
}
