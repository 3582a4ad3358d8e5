//! `explain`: why a target is as it is, or how a target or a hash is reached.

use cfgraph_config::Suggestion;
use cfgraph_graph::{Error, Request};
use cfgraph_query::explain::{Difference, Instance, Subject};
use serde_json::json;

use crate::args::Configuring;
use crate::outcome::{Failure, Outcome, Status};
use crate::render::explanation::Selects;
use crate::render::instances::Found;
use crate::render::picture::{self, NodeNames};
use crate::render::{Fold, explanation, hints, shell_words};
use crate::session::Session;
use crate::short_names::{self, Wanted};

#[derive(clap::Args)]
#[allow(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Args {
    /// A target, a configuration hash or a path below buck-out
    #[arg(value_name = "TARGET")]
    subject: String,
    /// List every configuration that it has below these patterns, and the way to each
    #[arg(long, value_name = "ROOT")]
    from: Vec<String>,
    /// Show only the selects of this attribute, its default's too
    #[arg(long, value_name = "NAME", conflicts_with = "from")]
    attr: Vec<String>,
    #[command(flatten)]
    configuring: Configuring,
    /// With --from, go on past broken targets
    #[arg(long)]
    keep_going: bool,
    /// Fold nothing, and show the selects of defaults too
    #[arg(long)]
    all: bool,
    /// With --from or a hash, draw the ways for Graphviz
    #[arg(long, conflicts_with = "json")]
    dot: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

pub(crate) fn run(session: &Session<'_>, args: &Args) -> Outcome {
    let (graph, request, fold) = (session.graph(), session.request(&args.configuring)?, Fold { all: args.all });
    let root = || {
        let expansion = graph.expand(&[&args.subject], &request);
        match (expansion.errors.into_iter().next(), &expansion.roots[..], &expansion.literals[..]) {
            (Some((_, error)), ..) => Err(error),
            (None, [root], [Some(_)]) => Ok(root.clone()),
            _ => Err(Error::usage(format!("`explain` takes one target, and `{}` is a wildcard", args.subject))),
        }
    };
    let hashed = Subject::with_hash(&args.subject);
    if !args.from.is_empty() {
        let subject = hashed.map_or_else(|| root().map(|root| Subject::from(root.label)), Ok)?;
        return reached(session, args, &subject, &request);
    }
    if let Some(subject) = hashed {
        return search(session, args, &subject, &request);
    }
    if args.dot {
        return Err(Failure::usage("--dot draws the ways to a target, so it needs --from ROOT"));
    }
    let root = root()?;
    session.check_flags(&root)?;
    let target = graph.engine().source().target(root.label)?;
    if let Some(name) = args.attr.iter().find(|name| target.attribute(name).is_none()) {
        let suggestion =
            Suggestion::among(name, target.rule().spec().attributes.iter().map(|known| known.name.as_str()));
        return Err(Failure::usage(format!("{} has no attribute `{name}`{suggestion}", root.label)));
    }
    let mut explained = graph.explain(&root)?;
    explained.selects.retain(|select| args.attr.is_empty() || args.attr.iter().any(|name| **name == *select.attribute));
    if explained.fix.is_some() {
        session.project.warn_if_modifiers_are_ignored()?;
    }
    if args.json {
        let mut json = json!(explained);
        json["error"] = json!(explained.error.as_ref().map(hints::error_json));
        session.print_json(&json)?;
    } else {
        let selects = if args.attr.is_empty() { Selects::All } else { Selects::Named };
        session.print_report(&explanation::target(&explained, fold, selects))?;
    }
    Ok(Status::Success)
}

const NO_SUCH_HASH: &str = "pass the same --target-platforms, modifiers and -c as the build did; a content-based path holds no configuration hash";

fn reached(session: &Session<'_>, args: &Args, subject: &Subject, request: &Request) -> Outcome {
    let mut selection = session.select_with(&args.from, request);
    selection.require_literals();
    let status = session.settle(args.keep_going, selection.check(), || selection.faults())?;
    let instances = session.graph().instances(subject, &selection);
    if instances.is_empty() && subject.hash.is_some() {
        Err(Error::input(format!("nothing below {} is {}\n{NO_SUCH_HASH}", args.from.join(" "), args.subject)))?;
    }
    print_instances(session, args, subject, &Place { patterns: &args.from, flags: Vec::new() }, &instances)?;
    Ok(status)
}

/// Looks for a hash in the whole project: as the flags configure it, and then for each of its platforms.
fn search(session: &Session<'_>, args: &Args, subject: &Subject, request: &Request) -> Outcome {
    let (project, graph) = (session.project, session.graph());
    let patterns = short_names::own_cells(project)?;
    request.platform.map(|platform| project.engine().platform(platform)).transpose()?;
    let mut platforms = vec![request.platform];
    if request.platform.is_none() {
        platforms.extend(short_names::candidates(project, Wanted::Platform)?.iter().map(|entry| Some(entry.label)));
        let hash_of = |platform| project.engine().platform(platform).ok()?.hash_digits();
        platforms[1..].sort_by_key(|platform| platform.and_then(hash_of) != subject.hash.as_deref());
    }
    for platform in platforms {
        let mut tried = request.clone();
        tried.platform = platform;
        // Most projects have targets that are broken on some platform, and those have no configuration to find.
        let instances = graph.instances(subject, &graph.configure(&patterns, &tried));
        if !instances.is_empty() {
            print_instances(session, args, subject, &Place { patterns: &patterns, flags: tried.flags() }, &instances)?;
            return Ok(Status::Success);
        }
    }
    let on_platforms = if request.platform.is_none() { ", on any of its platforms," } else { "" };
    Err(Error::input(format!("nothing in the project{on_platforms} is {}\n{NO_SUCH_HASH}", args.subject)).into())
}

/// Where instances were looked for.
struct Place<'a> {
    patterns: &'a [String],
    /// The flags that a search chose.
    flags: Vec<String>,
}

fn print_instances(
    session: &Session<'_>,
    args: &Args,
    subject: &Subject,
    place: &Place<'_>,
    instances: &[Instance],
) -> Result<(), Failure> {
    let differences = Difference::among(instances);
    let mut from = place.patterns.join(" ");
    if !place.flags.is_empty() {
        from = format!("{from} with {}", shell_words(&place.flags));
    }
    let found = Found { subject, from: &from, instances, differences: &differences, fold: Fold { all: args.all } };
    if args.dot {
        return session.print_text(&picture::dot(&found.picture(), NodeNames::Labels));
    }
    let mut advised_flags =
        instances.iter().filter_map(|instance| instance.reproduce.as_ref()).flat_map(|way| &way.flags);
    if advised_flags.any(|flag| flag == "-m") {
        session.project.warn_if_modifiers_are_ignored()?;
    }
    if !args.json {
        return session.print_report(&found.text());
    }
    let mut json = json!({"target": subject.target, "hash": subject.hash, "from": place.patterns});
    if !place.flags.is_empty() {
        json["flags"] = json!(place.flags);
    }
    json["differences"] = json!(differences);
    json["instances"] = json!(instances);
    session.print_json(&json)
}
