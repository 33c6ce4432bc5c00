//! PostGIS tables and views: finding them, copying them, and following their changes.
//!
//! - [`address`] reads a `postgres://` URL, and [`database`] holds the connections to it.
//! - [`catalog`] describes a table, [`selection`] chooses its columns and writes the SQL, and
//!   [`obstacle`] says why it cannot be followed.
//! - [`snapshot`] opens a table at one moment, and [`copy`] streams its rows through a
//!   [`copier`].
//! - [`slot`] makes temporary replication slots, and [`feed`] shares one among all the tables of
//!   a publication. [`pgoutput`] decodes its messages, and [`changes`] makes features of them.
//!
//! Nothing is ever written to the database, and every slot ends with its connection.

mod address;
mod catalog;
mod changes;
mod copier;
mod copy;
mod database;
mod error;
mod feed;
mod obstacle;
mod pgoutput;
mod selection;
mod slot;
mod snapshot;

pub use address::Address;
pub use catalog::TableName;
pub use changes::{ChangedFeatures, Interruption, TableChanges};
pub use database::Database;
pub use error::TableError;
pub use snapshot::{Following, TableSnapshot};
