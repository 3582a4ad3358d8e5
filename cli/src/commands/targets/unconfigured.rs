//! `targets`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use cfgraph_config::{Label, Package, Pattern};
use cfgraph_graph::{Error, Request};
use cfgraph_query::{FieldFilter, Workspace, group_faults};
use flate2::write::GzEncoder;
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde_json::{Value as Json, json};

use super::{Layout, Listing, PatternError, hashes, imports, outputs};
use crate::outcome::{Failure, Outcome, Status};
use crate::patterns::{self, Place};
use crate::render::{self, buck2, say};
use crate::session::Session;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Compression {
    None,
    Gzip,
}

#[derive(clap::Args)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Args {
    #[command(flatten)]
    pub listing: Listing,
    /// Print one JSON object on each line
    #[arg(long)]
    json_lines: bool,
    /// Print attributes that have their default too
    #[arg(long)]
    include_defaults: bool,
    /// Print the target that each alias stands for
    #[arg(long, alias = "resolvealias")]
    resolve_alias: bool,
    /// With --streaming, add an entry for each Starlark file that says what it loads
    #[arg(long)]
    imports: bool,
    /// Add what PACKAGE files wrote with `write_package_value`
    #[arg(long, conflicts_with = "package_values_regex")]
    package_values: bool,
    /// Add the package values whose key matches REGEX
    #[arg(long, value_name = "REGEX")]
    package_values_regex: Vec<String>,
    /// Write to FILE, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Compress that file
    #[arg(long, value_name = "SCHEME", requires = "output")]
    compression: Option<Compression>,
    #[command(flatten)]
    outputs: outputs::Args,
    #[command(flatten)]
    hashes: hashes::Args,
}

impl Args {
    fn print(&self, session: &Session<'_>, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
        let Some(path) = &self.output else { return session.print(write).map(|()| Status::Success) };
        let mut file = BufWriter::new(std::fs::File::create(session.global.folder.join(path))?);
        match self.compression {
            None | Some(Compression::None) => write(&mut file)?,
            Some(Compression::Gzip) => {
                let mut encoder = GzEncoder::new(&mut file, flate2::Compression::default());
                write(&mut encoder)?;
                encoder.finish()?;
            }
        }
        file.flush()?;
        Ok(Status::Success)
    }

    fn layout(&self) -> Layout {
        if self.json_lines { Layout::Lines } else { Layout::Array }
    }

    /// Which package values to print, if any.
    fn package_value_filter(&self) -> Result<Option<FieldFilter>, Error> {
        match &self.package_values_regex[..] {
            [] if self.package_values => FieldFilter::matching(&[""]).map(Some),
            [] => Ok(None),
            regexes => FieldFilter::matching(regexes).map(Some),
        }
    }

    fn vet(&self, session: &Session<'_>) -> Result<(), Error> {
        if self.imports && !session.global.streaming {
            return Err(Error::usage("--imports needs --streaming"));
        }
        if self.listing.json && self.json_lines {
            session.project.refused_by_buck2("--json together with --json-lines")?;
        }
        patterns::vet(session.project, &self.listing.targets.patterns, Place::Unconfigured)
    }
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    if args.outputs.is_wanted() {
        let text = outputs::text(session, &args.outputs, &args.listing)?;
        return args.print(session, |out| out.write_all(text.as_bytes()));
    }
    args.vet(session)?;
    let (graph, targets) = (session.graph(), &args.listing.targets);
    let value_filter = args.package_value_filter()?;
    let filter = args.listing.filter(session.project, &[args.json_lines, value_filter.is_some()])?;
    let expansion = graph.expand(&targets.patterns, &Request::default());
    session.end_phase("load");
    settle(session, args, &expansion.errors)?;
    if args.resolve_alias {
        return resolve_aliases(session, args, filter.as_ref().map(|_| args.layout()));
    }
    let labels: IndexSet<Label, FxBuildHasher> = expansion.roots.iter().map(|root| root.label).collect();
    let labels = Vec::from_iter(labels);
    let hashes = hashes::compute(session, &args.hashes, &labels, &targets.configuring)?;
    let Some(filter) = filter else {
        return args.print(session, |out| {
            render::write_each(out, &labels, |_, label, mut text| {
                match hashes.as_ref().map(|hashes| hashes.get(label)) {
                    None => say!(text, "{label}"),
                    Some(Some(hash)) => say!(text, "{label} {hash}"),
                    // An incompatible target has no configured hash.
                    Some(None) => {}
                }
                super::write_call_stack(session, *label, text);
            })
        });
    };
    if labels.par_iter().any(|&label| graph.target_has_non_string_key(label, &filter)) {
        session.project.refused_by_buck2(buck2::NON_STRING_KEY)?;
    }
    let mut ready = super::error_entries(&expansion.errors);
    if args.imports {
        ready.extend(imports::entries(session.project, &targets.patterns)?);
    }
    let package_values = match value_filter.filter(|_| filter.wants("buck.package_values")) {
        Some(keys) => package_values(session, &labels, &keys)?,
        None => FxHashMap::default(),
    };
    let entry = |&label: &Label| {
        let Ok(target) = graph.engine().source().target(label) else { return Json::Null };
        let mut fields = graph.target_listing(&target, &filter, args.include_defaults);
        if let Some(hash) = hashes.as_ref().and_then(|hashes| hashes.get(&label))
            && filter.wants("buck.target_hash")
        {
            fields.insert("buck.target_hash".to_owned(), hash.to_string().into());
        }
        if let Some(values) = package_values.get(&label.package()) {
            fields.insert("buck.package_values".to_owned(), values.clone());
        }
        super::add_call_stack(session, label, &filter, &mut fields);
        fields.into()
    };
    args.print(session, |out| super::write_entries(out, args.layout(), &ready, &labels, entry))
}

fn settle(session: &Session<'_>, args: &Args, errors: &[PatternError]) -> Result<(), Failure> {
    // Only a streaming Buck2 puts a missing target among the entries of its output.
    let forgives_missing_targets = session.global.streaming && !args.resolve_alias;
    let mut unforgiven = errors.to_vec();
    unforgiven.retain(|(_, error)| !(forgives_missing_targets && super::is_missing_target(error)));
    super::fail_on_mistyped(&unforgiven)?;
    let first = errors.first().map_or(Ok(()), |(_, error)| Err(error.clone()));
    let all = || group_faults(errors.iter().map(|(_, error)| (None, error.clone())));
    session.settle(args.listing.targets.keep_going, first, all).map(drop)
}

fn package_values(
    session: &Session<'_>,
    labels: &[Label],
    keys: &FieldFilter,
) -> Result<FxHashMap<Package, Json>, Error> {
    let packages: IndexSet<Package, FxBuildHasher> = labels.iter().map(|label| label.package()).collect();
    let of_package = |package| {
        let values = session.project.package_values(package)?.values;
        Ok((package, values.into_iter().filter(|(key, _)| keys.wants(key)).collect()))
    };
    packages.into_iter().map(of_package).collect()
}

/// With no `layout`, it prints only the labels.
fn resolve_aliases(session: &Session<'_>, args: &Args, layout: Option<Layout>) -> Outcome {
    let mut aliases = Vec::new();
    for alias in &args.listing.targets.patterns {
        let (Pattern::Target(label), _) = session.project.pattern(alias, &Request::default())? else {
            return Err(Failure::usage(format!("`{alias}` must name one target")));
        };
        aliases.push((alias, label.target()));
    }
    let entry =
        |(alias, label): &(_, Label)| json!({"alias": alias, "buck.package": label.package(), "name": label.name()});
    args.print(session, |out| match layout {
        Some(layout) => super::write_entries(out, layout, &[], &aliases, entry),
        None => aliases.iter().try_for_each(|(_, label)| writeln!(out, "{label}")),
    })
}
