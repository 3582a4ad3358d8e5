//! How a command ends: its exit status, or the failure that stopped it.

use std::io;

use cfgraph_graph::{Cause, Error};
use cfgraph_starlark::Project;

use crate::render::{self, diagnostic, hints};

/// The result of a command.
pub(crate) type Outcome = Result<Status, Failure>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    Success = 0,
    /// A check or comparison found something.
    Found = 1,
    Usage = 2,
    Fault = 3,
}

pub(crate) enum Failure {
    Project(Error),
    Arguments(clap::Error),
    Output(io::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Project(error)
    }
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        Self::Arguments(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self::Project(Error::usage(message))
    }

    /// Tells the user. `project` supplies the source lines.
    pub fn report(self, project: Option<&Project>, json: bool) -> Status {
        let error = match self {
            // The reader has all that it wanted.
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return Status::Success,
            Self::Output(error) => Error::input(format!("cannot write the result: {error}")),
            Self::Arguments(error) if json && error.use_stderr() => {
                Error::usage(error.to_string().trim_start_matches("error: ").trim())
            }
            Self::Arguments(error) => {
                // With no stream left there is nobody to tell.
                let _ = error.print();
                return if error.use_stderr() { Status::Usage } else { Status::Success };
            }
            Self::Project(error) => error,
        };
        render::tell(&if json {
            format!("{:#}\n", serde_json::json!({"error": hints::error_json(&error)}))
        } else {
            diagnostic::error(&error, project)
        });
        if let Cause::Usage { .. } = error.cause() { Status::Usage } else { Status::Fault }
    }
}
