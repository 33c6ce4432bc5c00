//! Runs a view, which is a program from a file that is not trusted.
//!
//! The database's limit on steps ends a view that recurses or joins without end. But one step can
//! take much time or memory, and SQLite's progress handler cannot borrow the import's state. So the
//! view runs on a thread of its own, while the caller's thread watches it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rusqlite::Connection;
use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

use super::database::{Database, FORMAT};
use crate::formats::error::ReadError;
use crate::formats::mapping::sqlite_memory_used;
use crate::formats::read::job::{Job, ReadResult};

const CHECK_INTERVAL: Duration = Duration::from_millis(10);
/// The time that any view may take, and that for each megabyte of the file. Both are far more than
/// the limit on steps leaves to steps of an ordinary cost, so that a busy machine does not decide.
const FREE_TIME: Duration = Duration::from_secs(30);
const TIME_PER_MEGABYTE: Duration = Duration::from_secs(2);
/// What SQLite may allocate for a view's sorting, grouping and joining.
const MAX_MEMORY_BYTES: i64 = 512 << 20;

/// SQLite recurses into a view that another one selects from, with no limit. The length of the
/// definitions bounds that depth and the time to compile them, and the stack is sized for it. Only
/// the part of the stack that is in use takes memory.
const MAX_DEFINITION_BYTES: usize = 64 << 10;
const STACK_BYTES: usize = 64 << 20;

/// The functions that a view may call. A call cannot be interrupted, so those whose time can grow
/// with the square of a value's length are left out, such as `instr`, `replace` and `trim`.
const FUNCTIONS: &str = "abs avg char coalesce concat concat_ws count cume_dist date datetime \
    dense_rank first_value format glob group_concat hex if ifnull iif julianday lag last_value \
    lead length like lower max min nth_value ntile nullif percent_rank printf rank round \
    row_number sign strftime string_agg substr substring sum time total typeof unicode unixepoch \
    upper";

const TOO_MUCH_WORK: &str =
    "a GeoPackage whose layer is a view that takes too much work (save the layer as a table)";
const TOO_MUCH_MEMORY: &str =
    "a GeoPackage whose layer is a view that takes too much memory (save the layer as a table)";

/// Calls `read` with a connection on which views work, and stops it at a limit or when the import
/// is cancelled. `definition_bytes` is the length of the definitions of all the file's views.
pub fn run(
    job: &Job<'_>,
    database: &Database<'_>,
    definition_bytes: usize,
    read: impl FnOnce(&Connection) -> ReadResult + Send,
) -> ReadResult {
    if definition_bytes > MAX_DEFINITION_BYTES {
        return Err(ReadError::Unsupported(TOO_MUCH_WORK));
    }
    let connection = database
        .connect()
        .and_then(|connection| {
            allow_views(&connection).map_err(|error| database.explain(error))?;
            Ok(connection)
        })
        .map_err(|error| error.in_file(FORMAT, "its database", job.limits))?;
    let interrupter = connection.get_interrupt_handle();
    let budget = Budget::starting_now(database);

    thread::scope(|scope| {
        // Nothing is sent. The channel closes when the reader ends, even by a panic.
        let (running, ended) = mpsc::channel::<()>();
        let reader =
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let _running = running;
                read(&connection)
            })?;
        let mut verdict = Ok(());
        while ended.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            verdict = verdict.and_then(|()| budget.check(job));
            // An interrupt between two statements is lost, so it is repeated.
            if verdict.is_err() {
                interrupter.interrupt();
            }
        }
        let outcome = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        verdict?;
        if database.is_out_of_steps() {
            return Err(ReadError::Unsupported(TOO_MUCH_WORK));
        }
        outcome
    })
}

fn allow_views(connection: &Connection) -> rusqlite::Result<()> {
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, true)?;
    connection.authorizer(Some(authorize))
}

fn authorize(context: AuthContext<'_>) -> Authorization {
    let is_allowed = match context.action {
        AuthAction::Function { function_name } => {
            FUNCTIONS.split(' ').any(|name| name.eq_ignore_ascii_case(function_name))
        }
        AuthAction::Pragma { pragma_name, .. } => pragma_name == "table_xinfo",
        AuthAction::Read { .. } | AuthAction::Select | AuthAction::Recursive => true,
        _ => false,
    };
    if is_allowed { Authorization::Allow } else { Authorization::Deny }
}

/// The time and the memory that a view may use.
struct Budget {
    deadline: Instant,
    /// SQLite counts memory only for the whole process, so views that run at once share theirs.
    most_memory: i64,
}

impl Budget {
    fn starting_now(database: &Database<'_>) -> Self {
        let megabytes = database.size() as f64 / 1e6;
        Self {
            deadline: Instant::now() + FREE_TIME + TIME_PER_MEGABYTE.mul_f64(megabytes),
            most_memory: sqlite_memory_used() + MAX_MEMORY_BYTES,
        }
    }

    /// Fails if the budget is spent or the import is cancelled.
    fn check(&self, job: &Job<'_>) -> Result<(), ReadError> {
        job.context.progress.advance(0)?;
        if sqlite_memory_used() > self.most_memory {
            return Err(ReadError::Unsupported(TOO_MUCH_MEMORY));
        }
        if Instant::now() > self.deadline {
            return Err(ReadError::Unsupported(TOO_MUCH_WORK));
        }
        Ok(())
    }
}
