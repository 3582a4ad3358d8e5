//! `targets` and `ctargets`. As in Buck2, both succeed under `--keep-going` although a package is broken.

pub(super) mod configured;
mod hashes;
mod imports;
mod outputs;
pub(super) mod unconfigured;

use std::io::{self, Write};

use cfgraph_config::{Label, Package};
use cfgraph_graph::{Cause, Error};
use cfgraph_query::{FieldFilter, Fields};
use cfgraph_starlark::Project;
use indexmap::{IndexMap, IndexSet};
use serde_json::{Value as Json, json};

use crate::args::{Attributes, Patterns};
use crate::render::{self, buck2, hints, say};
use crate::session::Session;

/// The arguments that the two commands share.
#[derive(clap::Args)]
#[command(mut_arg("patterns", |patterns| patterns.required(false)))]
pub(crate) struct Listing {
    #[command(flatten)]
    targets: Patterns,
    #[command(flatten)]
    attributes: Attributes,
    /// Print JSON, with the attributes that were set
    #[arg(long)]
    pub json: bool,
}

impl Listing {
    /// Which attributes to print, or `None` for no JSON. `other_flags` are the command's own that ask for JSON.
    fn filter(&self, project: &Project, other_flags: &[bool]) -> Result<Option<FieldFilter>, Error> {
        match self.attributes.filter(project)? {
            None if self.json || other_flags.contains(&true) => FieldFilter::matching(&[""]).map(Some),
            filter => Ok(filter),
        }
    }
}

/// A pattern that could not be expanded, with its package if that is known.
type PatternError = (Option<Package>, Error);

fn is_missing_target(error: &Error) -> bool {
    matches!(error.cause(), Cause::MissingTarget { .. })
}

/// `--keep-going` is for broken packages. A pattern that is malformed, or names what is not there, is the caller's slip.
fn fail_on_mistyped(errors: &[PatternError]) -> Result<(), Error> {
    let mistyped = errors.iter().find(|(package, error)| package.is_none() || is_missing_target(error));
    mistyped.map_or(Ok(()), |(_, error)| Err(error.clone()))
}

/// An entry for each package that has errors.
fn error_entries(errors: &[PatternError]) -> Vec<Json> {
    let mut messages = IndexMap::<Option<Package>, IndexSet<String>>::new();
    for (package, error) in errors {
        messages.entry(*package).or_default().insert(hints::located_message(error));
    }
    let entry = |(package, texts): (_, IndexSet<String>)| json!({"buck.package": package, "buck.error": Vec::from_iter(texts).join("\n")});
    messages.into_iter().map(entry).collect()
}

fn add_call_stack(session: &Session<'_>, label: Label, filter: &FieldFilter, fields: &mut Fields) {
    if let Some(stack) = session.call_stack(label).filter(|_| filter.wants(buck2::CALL_STACK)) {
        fields.insert(buck2::CALL_STACK.to_owned(), stack.into());
    }
}

fn write_call_stack(session: &Session<'_>, label: Label, text: &mut String) {
    if let Some(stack) = session.call_stack(label) {
        text.push_str(&render::printable(&buck2::prefixed("  ", &stack)));
    }
}

#[derive(Clone, Copy)]
enum Layout {
    Array,
    Lines,
}

/// Writes the entries that are `ready`, then one for each item, made as it is needed.
fn write_entries<T: Sync>(
    out: &mut dyn Write,
    layout: Layout,
    ready: &[Json],
    items: &[T],
    entry: impl Fn(&T) -> Json + Sync,
) -> io::Result<()> {
    let positions = Vec::from_iter(0..ready.len() + items.len());
    let entry_at = |&at: &usize| ready.get(at).cloned().unwrap_or_else(|| entry(&items[at - ready.len()]));
    match layout {
        Layout::Array => render::write_json_array(out, &positions, entry_at),
        Layout::Lines => render::write_each(out, &positions, |_, at, mut text| say!(text, "{}", entry_at(at))),
    }
}
