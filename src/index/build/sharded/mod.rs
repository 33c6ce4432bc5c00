//! Builds a [sharded dataset](crate::index::shards) in steps that can run on any machine.
//!
//! A step takes the [`message`]s for one address, reads and writes files in the [`store`], and
//! sends new messages. Whoever runs the build only carries those to their addresses. A step may run
//! twice, since each file is named after its content, and counts only if a message names it.
//!
//! | Step | Runs | Does |
//! |---|---|---|
//! | [`plan`] | Once | Cuts the quadtree into leaves and shards, by a sample. |
//! | [`split`] | For each batch | Reads rows, and sends them to their shards. |
//! | [`shard`] | For each shard | Writes it, and sends its best features and its keys up. |
//! | [`ids`] | For each file of ids | Checks that its keys are unique, and writes it. |
//! | [`join`] | Once | Gathers what came up. For points, that settles the top. |
//! | [`rounds`] | Until all agree | Only for shapes: the shards and the top vote on those that they share. |
//! | [`finish`] | Once | Writes the top and the sample, and at last the manifest. |

mod error;
mod finish;
mod ids;
mod job;
mod join;
mod layout;
mod message;
mod plan;
mod rounds;
mod rows;
mod shard;
mod split;
mod store;

use std::sync::Arc;

use bytes::Bytes;

pub use error::StepError;
pub use job::{Job, Size};
pub use message::{Address, Outbox};
pub use store::Store;

use super::scratch::Scratch;
use super::workspace::Workspace;
use message::Message;

/// What a step has to work with.
pub struct Task<'a> {
    job: &'a Job,
    store: &'a Arc<dyn Store>,
    workspace: Workspace<'a>,
    scratch: Scratch<'a>,
}

impl<'a> Task<'a> {
    pub fn new(job: &'a Job, store: &'a Arc<dyn Store>, workspace: Workspace<'a>) -> Self {
        Self { job, store, workspace, scratch: Scratch::new(workspace.dir, workspace.budget) }
    }

    /// Runs the step of an address on all the messages for that, in any order.
    pub fn deliver(&self, address: Address, inbox: Bytes) -> Result<Outbox, StepError> {
        let messages = Message::read_all(inbox)?;
        match address {
            Address::Number => self.number(&messages),
            Address::Shard(shard) => self.write_shard(shard, messages),
            Address::Ids(file) => self.write_ids(file, &messages),
            Address::Join => self.join(messages),
            Address::Vote(shard) => self.vote(shard, messages),
            Address::Decide => self.decide(messages),
            Address::Settle(shard) => self.settle(shard, messages),
            Address::Assemble => self.assemble(messages),
            Address::Publish => self.publish(messages),
            Address::Caller => Err(StepError::Garbled),
        }
    }
}

#[cfg(test)]
mod tests;
